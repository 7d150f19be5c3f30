//! Writes the certificate of a search, fetching its witnesses from the store a few at a time.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::sync::Arc;

use disos_shared::answer::{self, Answer, Verdict};
use disos_shared::certificate::{Claims, Entry, Writer};
use disos_shared::number::{self, Exact, Rational};
use disos_shared::verify::point::Reach;
use disos_shared::witness::Witness;
use disos_shared::work::{Job, SPARSE_FORMAT};

use crate::scheduler::Run;
use crate::search::ProofStep;

/// Witnesses asked for at once.
const FETCH_COUNT: usize = 256;
/// A value at a point that is longer than this is claimed as the float above it.
const SHORT_BITS: usize = 64;

/// A snapshot of a search's proof. While it lives, the engine drops none of its witnesses.
pub struct Export {
    /// The answer that it certifies.
    pub answer: Answer,
    job: Arc<Job>,
    /// The earliest format that has the problem and the point.
    format: u32,
    claims: Claims,
    steps: Vec<ProofStep>,
    _pin: Arc<()>,
}

impl Export {
    /// The proof of a run's bounds as they stand.
    pub fn new(run: &Run, answer: Answer, pin: Arc<()>) -> Self {
        let (job, incumbent) = (run.search.job(), run.search.incumbent());
        let upper = incumbent.and_then(|incumbent| match &incumbent.reach {
            Reach::Feasible(value) => Some(shortened(value * &job.objective.scale)),
            _ => None,
        });
        let lower = answer::lower_claim(&job.objective, run.lower(), incumbent)
            .filter(|_| answer.verdict != Some(Verdict::Disproved));
        let claims = Claims {
            infeasible: run.lower() == f64::INFINITY && incumbent.is_none(),
            lower_bound: lower.map(Exact),
            upper_bound: upper.map(Exact),
            point: incumbent.map(|incumbent| incumbent.point.clone()),
        };
        let steps = if claims.infeasible || claims.lower_bound.is_some() { run.search.proof() } else { Vec::new() };
        // Any leaf of a sparse job may be a derivation, and the leaves are read only after the format is written.
        let of_job = if job.is_sparse() { SPARSE_FORMAT } else { job.format() };
        let format = of_job.max(incumbent.map_or(1, |incumbent| incumbent.format(&job.objective)));
        Self { answer, format, job: Arc::clone(job), claims, steps, _pin: pin }
    }

    /// Writes the certificate. `fetch` returns the witnesses of the first few records that it is given.
    pub fn write(
        self,
        output: impl Write,
        mut fetch: impl FnMut(Vec<u32>) -> io::Result<Vec<Witness>>,
    ) -> io::Result<()> {
        // A refutation is the whole proof of an attempt, so it can only be a tree's one leaf.
        let mut fetched: VecDeque<_> = match self.steps[..] {
            [ProofStep::Leaf(record)] => fetch(vec![record])?.into(),
            _ => VecDeque::new(),
        };
        // A split of format 2 can only be the first.
        let of_root =
            self.steps.first().map_or(1, |step| if let ProofStep::Split(split) = step { split.format() } else { 1 });
        let format = fetched.iter().map(Witness::format).fold(self.format.max(of_root), u32::max);
        let mut writer = Writer::in_format(format, output, &self.job.objective.problem, &self.claims)?;
        for (place, step) in self.steps.iter().enumerate() {
            if fetched.is_empty() {
                let records = self.steps[place..].iter().filter_map(|step| match step {
                    ProofStep::Leaf(record) => Some(*record),
                    ProofStep::Split(_) => None,
                });
                fetched = fetch(records.take(FETCH_COUNT).collect())?.into();
            }
            writer.push(&match step {
                ProofStep::Split(split) => Entry::Split(Arc::clone(split)),
                ProofStep::Leaf(_) => {
                    Entry::Leaf(fetched.pop_front().ok_or_else(|| io::Error::other("a witness is missing"))?)
                }
            })?;
        }
        writer.finish()
    }
}

/// A short number that is at least `value` and has its sign.
fn shortened(value: Rational) -> Rational {
    let above =
        number::exact(number::round_up(&value)).filter(|above| number::bits(&value) > SHORT_BITS && !above.is_zero());
    above.unwrap_or(value)
}
