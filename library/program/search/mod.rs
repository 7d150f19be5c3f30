//! Closes the gap of a program from both sides.
//!
//! The sum-of-squares restriction gives first unknowns. Cuts then give a bound, and unknowns past the
//! restriction's reach, which the ordinary search proves by its disjunctions or cuts off with a point.

mod gap;
mod offers;
mod restriction;

use std::collections::HashSet;
use std::time::{Duration, Instant};

use disos_shared::number::{self, Exact};
use disos_shared::program::{Certificate, Program};
use disos_shared::survey::Sample;
use disos_worker::unknowns::{Affine, Cuts, Relaxation};

use super::ProgramSolution;
use super::checkpoint::{Directory, Restricted, State};
use super::prove::Prover;
use crate::{Answer, Error, Options, Place, Question, Rational, Result, Standing, Status, Watch};

const DEFAULT_TOLERANCE: f64 = 1e-4;
/// The share of the allowed gap that feasible unknowns give up, for room to round and to prove.
const INNER_SHARE: f64 = 0.4;
/// Checkpoints are at least this far apart, and at least so many times as far as one takes to write.
const CHECKPOINT_EVERY: (Duration, u32) = (Duration::from_millis(500), 20);

struct Search<'a, 'b> {
    program: &'a Program,
    options: &'a Options,
    watch: Watch<'b>,
    started: Instant,
    cost: Affine,
    cuts: Cuts<'a>,
    prover: Prover<'a>,
    tried: HashSet<Vec<Rational>>,
    open_proofs: u32,
    certificate: Certificate,
    /// The cost of the certificate's unknowns, and the bound that its cuts prove.
    reached: Option<Rational>,
    floor: Option<Rational>,
    relaxation_value: Option<f64>,
    /// Present once the restriction has been solved.
    restricted: Option<Restricted>,
    history: Vec<Sample>,
    /// The state directory, and when the next checkpoint is due.
    checkpoints: Option<(Directory, Instant)>,
}

fn exact(values: &[f64]) -> Vec<Rational> {
    values.iter().map(|value| number::exact(*value).unwrap_or_default()).collect()
}

fn between(from: &[f64], to: &[f64], share: f64) -> Vec<f64> {
    from.iter().zip(to).map(|(from, to)| from + share * (to - from)).collect()
}

/// The restriction that the options ask for, unless its forced zeros leave none.
pub(super) fn restriction(program: &Program, options: &Options) -> Result<Option<Relaxation>> {
    let level = options.relaxation.map_or(0, |own| own.level as usize);
    let mut relaxation = Relaxation::new(program, level, options.cone).map_err(Error::too_large)?;
    relaxation.iter_mut().for_each(|relaxation| {
        relaxation.refinement = options.relaxation.and_then(|own| Some((own.refine?, own.rounds)))
    });
    Ok(relaxation)
}

pub(super) fn run(program: &Program, options: &Options, watch: Watch<'_>) -> Result<ProgramSolution> {
    let cancel = watch.cancel.clone();
    let mut search = Search {
        program,
        options,
        watch,
        started: Instant::now(),
        cost: Affine::from(&program.cost()),
        cuts: Cuts::new(program, options.seed),
        prover: Prover { program, options, cancel: &cancel, regions: 0, solves: 0 },
        tried: HashSet::new(),
        open_proofs: 0,
        certificate: blank_certificate(program),
        reached: None,
        floor: None,
        relaxation_value: None,
        restricted: None,
        history: Vec::new(),
        checkpoints: None,
    };
    search.open_checkpoints()?;
    let restricted = match search.restricted.clone() {
        Some(restricted) => restricted,
        None => {
            let inside =
                restriction(program, options)?.map(|relaxation| search.restrict(relaxation)).transpose()?.flatten();
            Restricted { inside, value: search.relaxation_value }
        }
    };
    let was_cut_short = matches!(search.status(), Status::Interrupted | Status::TimeLimit);
    search.restricted = search.restricted.take().or((!was_cut_short).then(|| restricted.clone()));
    let obstacle = match options.relaxation {
        Some(_) if restricted.value.is_none() && restricted.inside.is_none() => {
            "the relaxation has no solution; try a higher level, or solve the program itself"
        }
        Some(_) => "the relaxation's unknowns could not be proved feasible",
        None => search.close_gap(restricted.inside)?,
    };
    search.finish(obstacle)
}

/// It claims nothing, in the first format.
fn blank_certificate(program: &Program) -> Certificate {
    Certificate {
        program_format: 1,
        lower_bound: None,
        upper_bound: None,
        infeasible: false,
        unknowns: None,
        program: program.clone(),
        proofs: Vec::new(),
        cuts: Vec::new(),
        multipliers: Vec::new(),
        ray: None,
    }
}

impl Search<'_, '_> {
    fn gap_allowed(&self, cost: f64) -> f64 {
        self.options.tolerance.unwrap_or(DEFAULT_TOLERANCE) * (1.0 + 2.0 * cost.abs()) * 0.99
    }

    fn time_left(&self) -> Duration {
        self.options.limits.time.map_or(Duration::MAX, |limit| limit.saturating_sub(self.started.elapsed()))
    }

    fn status(&self) -> Status {
        let [reached, floor] = [&self.reached, &self.floor].map(|cost| cost.as_ref().map(number::nearest));
        let is_closed = reached
            .zip(floor)
            .is_some_and(|(most, least)| most - least <= self.gap_allowed(most.abs().min(least.abs())));
        let needs_no_bound = self.program.objective.is_none() || self.options.relaxation.is_some();
        match () {
            () if self.certificate.infeasible => Status::Infeasible,
            () if self.certificate.ray.is_some() => Status::Unbounded,
            () if is_closed || (reached.is_some() && needs_no_bound) => Status::Optimal,
            () if self.watch.cancel.is_cancelled() => Status::Interrupted,
            () if self.time_left().is_zero() => Status::TimeLimit,
            () => Status::Running,
        }
    }

    /// The bounds on the objective, lower first.
    fn bounds(&self) -> [Option<Rational>; 2] {
        let has_objective = self.program.objective.is_some();
        let [least, most] = [&self.floor, &self.reached].map(|cost| cost.clone().filter(|_| has_objective));
        if self.program.maximises { [most.map(|most| -most), least.map(|least| -least)] } else { [least, most] }
    }

    fn answer(&self) -> Answer {
        let [lower, upper] = self.bounds();
        Answer {
            status: self.status(),
            question: if self.program.maximises { Question::Maximum } else { Question::Minimum },
            domain: "over the unknowns".into(),
            lower_bound: lower.as_ref().map(number::print_down),
            upper_bound: upper.as_ref().map(number::print_up),
            relaxation_value: self.relaxation_value,
            regions: self.prover.regions,
            solves: self.prover.solves,
            seconds: self.started.elapsed().as_secs_f64(),
            threads: 1,
            ..Answer::default()
        }
    }

    /// Takes over a state directory, and what it holds.
    fn open_checkpoints(&mut self) -> Result<()> {
        let Place::Checkpointed(path) = &self.options.place else { return Ok(()) };
        let directory = Directory::open(path)?;
        match directory.load()? {
            Some(state) if state.certificate.program != *self.program => return Err(Error::OtherProblem(path.clone())),
            Some(state) if !state.has_method_of(self.options) => return Err(Error::OtherMethod(path.clone())),
            Some(state) => self.restore(state),
            None => {}
        }
        self.checkpoints = Some((directory, Instant::now()));
        self.save()
    }

    fn restore(&mut self, State { restricted, points, certificate, .. }: State) {
        let values = |numbers: &[Exact]| numbers.iter().map(|number| number.0.clone()).collect::<Vec<_>>();
        points.iter().for_each(|(requirement, point)| _ = self.cuts.add(*requirement, values(point), None));
        self.reached = certificate.unknowns.as_deref().map(|unknowns| self.cost_of(&values(unknowns)));
        self.floor = match self.program.maximises {
            true => certificate.upper_bound.as_ref().map(|bound| -&bound.0),
            false => certificate.lower_bound.as_ref().map(|bound| bound.0.clone()),
        };
        self.relaxation_value = restricted.as_ref().and_then(|restricted| restricted.value);
        (self.restricted, self.certificate) = (restricted, certificate);
    }

    fn claim_bounds(&mut self) {
        [self.certificate.lower_bound, self.certificate.upper_bound] = self.bounds().map(|bound| bound.map(Exact));
    }

    fn save(&mut self) -> Result<()> {
        self.claim_bounds();
        let Some((directory, due)) = &mut self.checkpoints else { return Ok(()) };
        let points =
            self.cuts.points().map(|(requirement, point)| (requirement, point.iter().cloned().map(Exact).collect()));
        let started = Instant::now();
        directory.save(&State::new(
            self.options,
            self.restricted.clone(),
            points.collect(),
            self.certificate.clone(),
        ))?;
        *due = Instant::now() + CHECKPOINT_EVERY.0.max(started.elapsed() * CHECKPOINT_EVERY.1);
        Ok(())
    }

    /// Notes the bounds for the report, and tells the watcher and writes a checkpoint when those are due.
    fn note_progress(&mut self) -> Result<()> {
        let answer = self.answer();
        let (lower, upper) =
            (answer.lower_bound.unwrap_or(f64::NEG_INFINITY), answer.upper_bound.unwrap_or(f64::INFINITY));
        self.history.push(Sample { seconds: answer.seconds, regions: answer.regions, lower, upper });
        if self.watch.is_due() {
            self.watch.tell(&answer, &Standing::default());
        }
        if self.checkpoints.as_ref().is_some_and(|(_, due)| *due <= Instant::now()) { self.save() } else { Ok(()) }
    }

    fn finish(mut self, obstacle: &str) -> Result<ProgramSolution> {
        self.note_progress()?;
        self.save()?;
        let mut answer = self.answer();
        if answer.status == Status::Running {
            (answer.status, answer.message) = (Status::Stalled, Some(obstacle.into()));
        }
        Ok(ProgramSolution { answer, certificate: self.certificate, history: self.history })
    }
}
