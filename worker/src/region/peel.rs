//! Wide splits of a large face of the simplex.
//!
//! A split on faces has a small child and one with a single vertex fewer, which is as dear as its
//! parent and no likelier to close. So after a solve that fails, vertices are peeled off one after
//! another with no solve between them. The small children are then all ready at once.

use disos_shared::problem::Question;
use disos_shared::region::{Cone, Split};
use disos_shared::settings::{Branch, GramCone};
use disos_shared::work::Hint;

use super::effort::Effort;

/// A smaller face solves in milliseconds, and does better with a pivot from its moments.
const MIN_VERTICES: usize = 80;
/// Peeling pays only where the small child has at most this share of the vertices.
const MAX_CHILD_SHARE: f64 = 0.7;
/// A child that closes takes about this many times the iterations of a solve that fails.
const ITERATIONS_TO_CLOSE: f64 = 4.0;
/// Each run of peels that ends in another failure makes the next this much longer.
const STRIDE_GROWTH: f64 = 3.0;
/// Tells a run's hint from an iterate, whose first entry is positive.
const MARK: f32 = -1.0;

/// A run of peels, which passes from each face to the next as a hint.
#[derive(Clone, Copy)]
struct Run {
    /// The number of vertices at which the next solve is made.
    until: usize,
    stride: usize,
}

impl Run {
    /// The run that this region goes on with, if it is the large child of a peel.
    fn inherited(effort: &Effort<'_>) -> Option<Self> {
        let last = effort.task.path.last().filter(|step| step.child == 1 && matches!(*step.split, Split::Faces { .. }));
        match **last.and(effort.task.hint.as_ref())? {
            [MARK, until, stride] => Some(Self { until: until as usize, stride: stride as usize }),
            _ => None,
        }
    }

    fn to_hint(self) -> Hint {
        [MARK, self.until as f32, self.stride as f32].into()
    }
}

/// The split that peels a vertex off, with the share of the vertices that its small child keeps.
fn split(effort: &Effort<'_>, cone: &Cone) -> Option<(Split, f64)> {
    let (settings, count) = (effort.settings(), cone.signed().len());
    let is_face = effort.task.path.iter().all(|step| matches!(*step.split, Split::Faces { .. }));
    let suits = is_face && count >= MIN_VERTICES && settings.branch == Branch::Auto && settings.cone == GramCone::Sos;
    let concavity = suits.then(|| effort.prepared.concavity())??;
    let face: Vec<_> = cone.generators().iter().map(|vertex| vertex[0].0).collect();
    let (pivot, concave) = concavity.best_pivot(&face)?;
    let share = 1.0 - concave.len() as f64 / count as f64;
    (share <= MAX_CHILD_SHARE).then_some((Split::Faces { pivot, concave }, share))
}

/// The next split of the run that this region is part of, unless it is time to solve again.
pub(super) fn go_on(effort: &mut Effort<'_>, cone: &Cone) -> Option<Split> {
    let run = Run::inherited(effort).filter(|run| cone.signed().len() > run.until)?;
    let (split, _) = split(effort, cone)?;
    effort.outcome.hint = Some(run.to_hint());
    Some(split)
}

/// The first split of a run, for a face whose relaxation has about this value.
pub(super) fn begin(effort: &mut Effort<'_>, cone: &Cone, estimate: f64) -> Option<Split> {
    let ((split, share), count) = (split(effort, cone)?, cone.signed().len() as f64);
    // Peel until the children have cost as much as this solve, so that failures never cost more than half.
    let even = 1.0 / (ITERATIONS_TO_CLOSE * share.powi(3));
    let grown = Run::inherited(effort).map_or(0.0, |run| STRIDE_GROWTH * run.stride as f64);
    // The theta number of a random graph grows as the root of its order.
    let is_clique = effort.question() == Question::Clique && estimate > 0.0;
    let foreseen = if is_clique { count * (1.0 - (estimate / effort.best.cutoff).powi(2)) } else { 0.0 };
    let stride = even.max(grown).max(foreseen).clamp(2.0, count) as usize;
    effort.outcome.hint = Some(Run { until: count as usize - stride, stride }.to_hint());
    Some(split)
}
