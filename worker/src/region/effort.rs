//! What every kind of region does alike: keep the best point and the best bound, and run solvers
//! until one gives a bound that is as good as the relaxation allows.

use std::cell::Cell;

use disos_shared::algebra::Monomials;
use disos_shared::goal::{Goal, Incumbent};
use disos_shared::number;
use disos_shared::objective::{Objective, Shape};
use disos_shared::problem::Question;
use disos_shared::region::{Chart, Meaning, Region, Split};
use disos_shared::settings::{Settings, SolverChoice};
use disos_shared::verify::point::Point;
use disos_shared::witness::ProvenBound;
use disos_shared::work::{Outcome, Task};
use disos_shared::{Refusal, require};
use fastrand::Rng;

use super::Prepared;
use crate::descent::counterexample::{hunt_at_all_scales, presentable};
use crate::program::{Layout, Program};
use crate::solver::{self, Aim, Control, Ending, Solution, Start};
use crate::{exact, proven};

/// A point must be better by this fraction to be worth sending.
const IMPROVEMENT: f64 = 1e-13;
/// What a solver must add to a bound so that rounding its solution cannot take it below.
const HEADROOM: f64 = 1e-9;
/// Gaps below this, on the scaled objective, are near what the solvers can resolve.
const RESOLUTION: f64 = 1e-7;
/// Moves of the clique search at the root, for each vertex.
const CLIQUE_MOVES: usize = 200;

/// A solved relaxation.
pub(super) struct Relaxed {
    pub program: Program,
    pub solution: Solution,
}

impl Relaxed {
    /// The solver's estimate of the optimum, on the chart.
    pub fn estimate(&self) -> f64 {
        self.program.chart_value(self.solution.estimate)
    }

    /// The moment of each monomial of the chart.
    pub fn moments(&self, chart: &Chart) -> Vec<f64> {
        self.program.moments(&self.solution.dual, Monomials::count(chart.variables(), chart.degree()) as usize)
    }
}

/// The work on one region so far.
pub(super) struct Effort<'a> {
    pub prepared: &'a Prepared,
    pub task: &'a Task,
    pub region: &'a Region,
    pub control: &'a Control,
    pub rng: Rng,
    pub outcome: Outcome,
    /// The task's values, lowered by the points found here.
    pub upper: f64,
    pub cutoff: f64,
    pub best_point: Vec<f64>,
    /// The bytes that a program would have needed, if it did not fit.
    pub shortage: Cell<Option<u64>>,
    goal: Goal,
    memory: u64,
    settled: bool,
}

impl<'a> Effort<'a> {
    pub fn new(prepared: &'a Prepared, task: &'a Task, region: &'a Region, control: &'a Control, memory: u64) -> Self {
        // The seed depends on the region alone, so it does not matter which worker gets it.
        let mix = |seed: u64, part: u32| Rng::with_seed(seed ^ u64::from(part)).u64(..);
        let seed = task.path.iter().map(|step| step.child).fold(mix(prepared.job.settings.seed, task.cover), mix);
        let (upper, cutoff, best_point, goal) = (task.upper, task.cutoff, task.best_point.clone(), prepared.job.goal());
        let (rng, outcome) = (Rng::with_seed(seed), Outcome::default());
        Self {
            prepared,
            task,
            region,
            control,
            rng,
            outcome,
            upper,
            cutoff,
            best_point,
            shortage: Cell::new(None),
            goal,
            memory,
            settled: false,
        }
    }

    pub fn into_outcome(self) -> Outcome {
        self.outcome
    }

    pub fn objective(&self) -> &'a Objective {
        &self.prepared.job.objective
    }

    pub fn settings(&self) -> &'a Settings {
        &self.prepared.job.settings
    }

    pub fn question(&self) -> Question {
        self.goal.question
    }

    /// Whether a point found here answers the question, or the work has been called off.
    pub fn is_settled(&self) -> bool {
        self.settled || self.control.is_stopped()
    }

    /// The region's own best bound.
    pub fn bound(&self) -> f64 {
        self.outcome.bound.as_ref().map_or(f64::NEG_INFINITY, |bound| bound.value)
    }

    pub fn is_closed(&self) -> bool {
        self.bound().max(self.task.inherited) >= self.cutoff
    }

    pub fn record(&mut self, bound: Option<ProvenBound>) {
        if let Some(bound) = bound.filter(|bound| bound.value > self.bound()) {
            self.outcome.solves = self.outcome.solves.max(1);
            self.outcome.bound = Some(bound);
        }
    }

    /// The next of the user's `--split` polynomials that this region has not been split on.
    pub fn pending_side(&self) -> Result<Option<Split>, Refusal> {
        let next = self.settings().splits.get(self.region.sides.len());
        next.map(|polynomial| Ok(Split::Sides { polynomial: self.objective().lift(polynomial)? })).transpose()
    }

    /// Evaluates points exactly, and keeps any that is the best so far.
    pub fn offer(&mut self, points: impl IntoIterator<Item = Point>) {
        let objective = self.objective();
        for found in points.into_iter().filter_map(|point| Incumbent::new(objective, point).ok()) {
            let settles = self.goal.is_settled_by(&found);
            let found = if settles && matches!(objective.shape, Shape::Sphere(_)) {
                presentable(objective, found)
            } else {
                Some(found)
            };
            let is_better = |found: &Incumbent| settles || found.rank() + IMPROVEMENT * found.value.abs() < self.upper;
            if let Some(found) = found.filter(|found| !self.settled && is_better(found)) {
                (self.upper, self.settled) = (found.rank(), settles);
                if self.settings().relaxation.is_none() {
                    self.cutoff = self.cutoff.min(self.goal.cutoff(found.value));
                }
                self.best_point = found.point.values().iter().map(number::nearest).collect();
                self.outcome.point = Some(found.point);
            }
        }
    }

    /// Polishes a point of the sphere or the simplex, and offers it if that makes it the best.
    pub fn offer_direction(&mut self, point: Vec<f64>) {
        let Some(landscape) = self.prepared.landscape() else { return };
        let (value, point) = landscape.polish(point);
        // Near zero, only exact arithmetic can tell whether a point is a counterexample.
        if value < self.upper + if self.question() == Question::Sign { 1e-14 } else { 0.0 } {
            self.offer(landscape.candidates(&point));
        }
    }

    /// Offers the largest clique met in this many moves from the greedy one of `order`.
    pub fn offer_clique(&mut self, order: &[usize], moves: usize) {
        let Some(conflicts) = self.prepared.conflicts() else { return };
        let clique = conflicts.search(order, moves, &mut self.rng);
        if clique.len() as f64 > (1.0 / self.upper).round() {
            self.offer([Point::new(
                (0..self.objective().variables).map(|vertex| u8::from(clique.contains(&vertex)).into()),
            )]);
        }
    }

    /// The search for a first point, over the whole domain. A strong one prunes most of the tree.
    pub fn explore(&mut self) {
        let variables = self.objective().variables;
        if self.question() == Question::Clique {
            return self.offer_clique(&[0], CLIQUE_MOVES * variables.min(500));
        }
        let Some(landscape) = self.prepared.landscape() else { return super::cuboid::explore(self) };
        let is_sign = self.question() == Question::Sign;
        let minima = landscape.explore(&mut self.rng, if is_sign { 4 } else { 1 }, || self.control.is_stopped());
        let lowest = minima.first().map_or(0.0, |(value, _)| *value);
        let contenders = minima.into_iter().take_while(|(value, _)| *value <= lowest + 1e-5);
        for (_, point) in contenders.take(if is_sign && lowest.abs() < 1e-5 { 64 } else { 1 }) {
            self.offer_direction(point);
        }
        if is_sign && !self.settled && self.upper < self.goal.tolerance {
            let signed = matches!(self.objective().shape, Shape::Simplex(_));
            let found = hunt_at_all_scales(&landscape.polynomial, variables, signed, &mut self.rng);
            self.offer(
                found
                    .and_then(|point| point.into_iter().map(number::exact).collect::<Option<Vec<_>>>())
                    .map(Point::new),
            );
        }
    }

    /// How far a solve on this chart needs to go.
    pub fn aim(&self, chart: &Chart) -> Aim {
        let (cutoff, gap) = (self.cutoff, (self.upper - self.cutoff).min(1.0 + self.cutoff.abs()));
        let headroom = HEADROOM * (1.0 + cutoff.abs());
        let aim = match self.question() {
            _ if cutoff.is_infinite() => Aim::OPTIMUM,
            Question::Clique => {
                Aim { enough: cutoff + headroom, ample: cutoff + headroom, cutoff, accuracy: 1e-4 * gap }
            }
            Question::Sign if cutoff == 0.0 => {
                Aim { enough: headroom, ample: headroom.max(0.01 * gap), cutoff, accuracy: 1e-8 }
            }
            Question::Sign => Aim { enough: 0.98 * cutoff, ample: headroom, cutoff, accuracy: 0.01 * gap },
            _ => Aim { enough: cutoff + 0.02 * gap, ample: cutoff + 0.99 * gap, cutoff, accuracy: 0.01 * gap },
        };
        match &chart.meaning {
            Meaning::Bound => aim,
            Meaning::BoundOrEmpty(ceiling) => {
                let empty = 1.01 * number::round_up(ceiling) + RESOLUTION;
                Aim { enough: aim.enough.min(empty), ample: aim.ample.min(empty), cutoff: aim.cutoff.min(empty), ..aim }
            }
            _ => Aim { enough: HEADROOM, ample: RESOLUTION, cutoff: 0.0, accuracy: HEADROOM },
        }
    }

    /// The solvers for a program, in the order in which to try them.
    pub fn solvers(
        &self,
        chart: &Chart,
        program: &Program,
        start: Option<Start>,
    ) -> Result<Vec<Box<dyn solver::Solver>>, Refusal> {
        let settings = self.settings();
        solver::Clarabel::new(settings).check(program)?;
        let solvers = solver::choose(program, chart.degree(), settings, self.memory, start);
        if solvers.is_empty() {
            let footprint = program.footprint();
            footprint.check(settings, u64::MAX)?;
            let needs = [settings.solver, SolverChoice::Interior].map(|solver| footprint.bytes(solver, settings.cone));
            self.shortage.set(needs.into_iter().find(|bytes| *bytes > self.memory));
            return Err(Refusal("a region does not fit in memory".into()));
        }
        Ok(solvers)
    }

    /// Solves an identity and records the bound that it proves. A solver that fails leads to the
    /// next; if all do, there is no solution and the region keeps its parent's bound.
    pub fn relax(&mut self, chart: &Chart, layout: &Layout, start: Option<Start>) -> Result<Option<Relaxed>, Refusal> {
        let (program, aim) = (Program::new(chart, layout)?, self.aim(chart));
        let mut best: Option<(f64, Solution)> = None;
        self.outcome.solves += 1;
        for solver in self.solvers(chart, &program, start)? {
            let solution = match solver.try_solve(&program, &aim, self.control) {
                _ if self.control.is_stopped() => return Ok(None),
                Ok(solution) => solution,
                Err(failure) => {
                    tracing::debug!("{failure}");
                    continue;
                }
            };
            let witness = proven::witness(
                chart,
                &program,
                &solution,
                self.control.parallelism(program.footprint().largest as usize),
            );
            let proved = witness.as_ref().map_or(f64::NEG_INFINITY, |(bound, _)| *bound);
            self.record(witness.and_then(|(bound, squares)| proven::conclude(chart, number::exact(bound)?, squares)));
            let could_close =
                program.chart_value(solution.estimate) >= aim.cutoff && self.question() != Question::Clique;
            let is_final = (aim.cutoff.is_finite() && proved >= aim.cutoff)
                || matches!(solution.ending, Ending::BelowCutoff | Ending::Converged)
                || !could_close;
            if best.as_ref().is_none_or(|(highest, _)| proved > *highest) {
                best = Some((proved, solution));
            }
            if is_final || self.bound() == f64::INFINITY {
                break;
            }
        }
        let relaxed = best.map(|(_, solution)| Relaxed { program, solution });
        let is_at_zero =
            |relaxed: &Relaxed| relaxed.estimate() >= -10.0 * RESOLUTION && chart.meaning == Meaning::Bound;
        if self.question() == Question::Sign
            && self.bound() < 0.0
            && self.upper <= RESOLUTION
            && relaxed.as_ref().is_some_and(is_at_zero)
        {
            self.record(exact::prove_zero(chart, layout, self.control));
        }
        Ok(relaxed)
    }

    /// Refuses to go on when what is left of the gap is the solver's own rounding, which no split removes.
    pub fn check_precision(&self, relaxed: Option<&Relaxed>) -> Result<(), Refusal> {
        let Some(relaxed) = relaxed.filter(|relaxed| relaxed.solution.ending == Ending::Converged && !self.is_closed())
        else {
            return Ok(());
        };
        let (gap, noise) = (
            self.upper - self.bound(),
            (relaxed.estimate() - self.bound()).abs() + 1e-11 * (relaxed.program.size + self.upper.abs()),
        );
        let has_improved = gap < 0.5 * (self.upper - self.task.inherited);
        require!(
            gap > RESOLUTION * (1.0 + self.upper.abs()) || noise < 0.25 * gap || has_improved,
            "the tolerance is finer than floating-point solvers resolve on this problem; loosen `--tol`, or rescale the problem"
        );
        Ok(())
    }
}
