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

pub(super) const RUNGS: [Rung; 6] = [Rung::Linear, Rung::Terms, Rung::AllTerms, Rung::Cliques, Rung::Raised, Rung::Narrowing];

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
    /// The rung at which to go on, if the parent is the same box and stopped to report.
    pub resumed: Option<Rung>,
    /// The least order of each variable's cliques, for going on at [`Rung::Raised`].
    pub orders: Vec<usize>,
    /// The splitting solver's last iterate.
    pub start: Vec<f32>,
}

impl History {
    pub fn read(hint: Option<&[f32]>) -> Option<Self> {
        let ([tag, resumed, orders], rest) = hint?.split_first_chunk()?;
        let (verdicts, rest) = rest.split_first_chunk().filter(|_| *tag == TAG)?;
        let (orders, start) = rest.split_at_checked(*orders as usize)?;
        let verdict = |code: f32| [Verdict::Untried, Verdict::Paid, Verdict::Wasted].get(code as usize).copied().unwrap_or_default();
        Some(Self {
            verdicts: verdicts.map(verdict),
            resumed: RUNGS.get(*resumed as usize).copied(),
            orders: orders.iter().map(|order| *order as usize).collect(),
            start: start.to_vec(),
        })
    }

    pub fn to_hint(&self) -> Hint {
        let head = [TAG, self.resumed.map_or(RUNGS.len(), |rung| rung as usize) as f32, self.orders.len() as f32];
        let verdicts = self.verdicts.map(|verdict| f32::from(verdict as u8));
        head.into_iter().chain(verdicts).chain(self.orders.iter().map(|order| *order as f32)).chain(self.start.iter().copied()).collect()
    }

    pub fn verdict(&self, rung: Rung) -> Verdict {
        self.verdicts[rung as usize]
    }

    pub fn note(&mut self, rung: Rung, has_paid: bool) {
        self.verdicts[rung as usize] = if has_paid { Verdict::Paid } else { Verdict::Wasted };
    }
}
