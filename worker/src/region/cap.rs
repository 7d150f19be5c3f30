//! Algorithm 1: plain SOS at level 1, and then one identity for each cap of a net.

use disos_shared::region::{Cap, Cone, Split};

use super::effort::Effort;
use super::{Advice, cone};
use crate::float::{ranking, ratio};

/// The root of a cover. With a uniform net, cover k is level k + 1; otherwise level 2 refines level 1.
pub(super) fn start(effort: &mut Effort<'_>, space: &Cone) -> Advice {
    let (settings, cover) = (effort.settings(), effort.task.cover);
    if cover == 0 {
        let chart = effort.region.chart(effort.objective(), effort.objective().degree(), None)?;
        cone::relax(effort, space, &chart)?;
    }
    let net = Split::Net { level: cover.max(1) + 1, degree: settings.cap_degree };
    Ok((cover > 0 || !settings.is_uniform_net()).then_some(net))
}

/// p − γ‖x‖ᵈ = s + q·ŝ, where q ≥ 0 is the cap.
pub(super) fn bound(effort: &mut Effort<'_>, cap: &Cap) -> Advice {
    let chart = effort.region.chart(effort.objective(), effort.objective().degree(), None)?;
    let relaxed = effort.relax(&chart, &cone::layout(&chart), None)?;
    if let Some(landscape) = effort.prepared.landscape().filter(|_| !effort.is_closed()) {
        let size = cap.centre().iter().map(|entry| entry.clone().into_parts().1).max().unwrap_or_default();
        let centre: Vec<_> = cap.centre().iter().map(|entry| ratio(entry, &size)).collect();
        let suggested = relaxed.as_ref().map(|relaxed| {
            let moments = cone::second_moments(&chart, relaxed);
            moments.col_as_slice(ranking(&centre)[0]).to_vec()
        });
        for point in [centre].into_iter().chain(suggested) {
            if landscape.value(&point) < effort.upper {
                effort.offer_direction(point);
            }
        }
    }
    if effort.settings().is_uniform_net() {
        return Ok(None);
    }
    effort.check_precision(relaxed.as_ref())?;
    Ok(Some(Split::Halve { coordinate: cap.widest() as u16 }))
}
