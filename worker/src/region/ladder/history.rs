//! What a box's ancestors measured about each rung. It travels as the hint, so losing it costs only time.

use disos_shared::work::Hint;

/// Marks a hint as a history.
const TAG: f32 = -3.0;

/// The ways to work on a box, from the cheapest up.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rung {
    Linear,
    /// Term sparsity, without the constraints of high degree that the best point does not touch.
    Terms,
    /// The same with all constraints.
    AllTerms,
    Cliques,
    /// Cliques, with a higher order where the last relaxation was wrong.
    Raised,
    /// Bound tightening with the linear relaxation.
    Narrowing,
}

pub(super) const RUNGS: [Rung; 6] =
    [Rung::Linear, Rung::Terms, Rung::AllTerms, Rung::Cliques, Rung::Raised, Rung::Narrowing];

/// Whether a rung did more than branching would have for the same work, when it was last tried.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Verdict {
    #[default]
    Untried,
    Paid,
    Wasted,
}

#[derive(Default)]
pub(super) struct History {
    verdicts: [Verdict; RUNGS.len()],
    /// For each rung, how far the bound was from the cutoff before it; zero if that is not known.
    gaps: [f32; RUNGS.len()],
    /// How much of that a cut has lately closed.
    gains: [f32; RUNGS.len()],
    /// What the narrowing of the parent cost beside its other work, if this box comes from one.
    pub narrowed_at: Option<f64>,
    /// The rung at which to go on, if the parent is the same box and stopped to report.
    pub resumed: Option<Rung>,
    /// The least order of each variable's cliques, for going on at [`Rung::Raised`].
    pub orders: Vec<usize>,
    /// The splitting solver's last iterate.
    pub start: Vec<f32>,
}

impl History {
    pub fn read(hint: Option<&[f32]>) -> Option<Self> {
        let ([tag, resumed, orders, narrowed_at], rest) = hint?.split_first_chunk()?;
        let (verdicts, rest) = rest.split_first_chunk().filter(|_| *tag == TAG)?;
        let (gaps, rest) = rest.split_first_chunk()?;
        let (gains, rest) = rest.split_first_chunk()?;
        let (orders, start) = rest.split_at_checked(*orders as usize)?;
        let verdict = |code: f32| {
            [Verdict::Untried, Verdict::Paid, Verdict::Wasted].get(code as usize).copied().unwrap_or_default()
        };
        Some(Self {
            verdicts: verdicts.map(verdict),
            gaps: *gaps,
            gains: *gains,
            narrowed_at: (*narrowed_at > 0.0).then_some(f64::from(*narrowed_at)),
            resumed: RUNGS.get(*resumed as usize).copied(),
            orders: orders.iter().map(|order| *order as usize).collect(),
            start: start.to_vec(),
        })
    }

    pub fn to_hint(&self) -> Hint {
        let head = [
            TAG,
            self.resumed.map_or(RUNGS.len(), |rung| rung as usize) as f32,
            self.orders.len() as f32,
            self.narrowed_at.unwrap_or(0.0) as f32,
        ];
        let verdicts = self.verdicts.map(|verdict| f32::from(verdict as u8));
        head.into_iter()
            .chain(verdicts)
            .chain(self.gaps)
            .chain(self.gains)
            .chain(self.orders.iter().map(|order| *order as f32))
            .chain(self.start.iter().copied())
            .collect()
    }

    pub fn verdict(&self, rung: Rung) -> Verdict {
        self.verdicts[rung as usize]
    }

    /// About how many more cuts in a row would close a box without this rung, given its gap before it.
    pub fn cuts_to_close(&mut self, rung: Rung, gap: f64) -> f64 {
        let (before, gain) =
            (std::mem::replace(&mut self.gaps[rung as usize], gap as f32), &mut self.gains[rung as usize]);
        if before > 0.0 && before.is_finite() && gap.is_finite() {
            let latest = (before - gap as f32).max(0.0);
            *gain = if *gain > 0.0 { 0.5 * (*gain + latest) } else { latest };
        }
        gap / f64::from(*gain)
    }

    pub fn note(&mut self, rung: Rung, has_paid: bool) {
        self.verdicts[rung as usize] = if has_paid { Verdict::Paid } else { Verdict::Wasted };
    }
}
