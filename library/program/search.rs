//! Closes the gap of a program from both sides.
//!
//! The sum-of-squares restriction gives first unknowns. Cuts then give a bound, and unknowns past the
//! restriction's reach, which the ordinary search proves by its disjunctions or cuts off with a point.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use disos_shared::number::{self, Exact};
use disos_shared::program::{Certificate, FORMAT, Program, with_unknowns};
use disos_worker::solver::Control;
use disos_worker::unknowns::{Affine, Cuts, Relaxation, Space};

use super::ProgramSolution;
use super::prove::{Proof, Prover};
use crate::{Answer, Error, Options, Question, Rational, Result, Standing, Status, Watch};

const DEFAULT_TOLERANCE: f64 = 1e-4;
/// The share of the allowed gap that feasible unknowns give up, for room to round and to prove.
const INNER_SHARE: f64 = 0.4;
/// A restriction whose best margin is below this has no solution.
const LEAST_MARGIN: f64 = -1e-6;
/// A proof gets this long at first. One that stays open doubles it for the next.
const FIRST_PATIENCE: Duration = Duration::from_secs(2);
/// Rounds of cuts before the search gives up. They converge linearly at best.
const MAX_ROUNDS: usize = 1000;
/// Proofs that stay open before it does, the last after about a minute.
const MAX_OPEN_PROOFS: u32 = 6;
/// Cuts are also sought at these shares of the way from feasible unknowns to the outer ones, where they are deeper.
const BETWEEN: [f64; 3] = [0.5, 0.1, 0.02];
/// The box that keeps the linear program bounded grows by this factor, up to this size.
const GROWTH: f64 = 10.0;
const MAX_RADIUS: f64 = 1e12;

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
}

fn exact(values: &[f64]) -> Vec<Rational> {
    values.iter().map(|value| number::exact(*value).unwrap_or_default()).collect()
}

fn between(from: &[f64], to: &[f64], share: f64) -> Vec<f64> {
    from.iter().zip(to).map(|(from, to)| from + share * (to - from)).collect()
}

pub(super) fn run(program: &Program, options: &Options, watch: Watch<'_>) -> Result<ProgramSolution> {
    let (cancel, (lower_bound, upper_bound, unknowns)) = (watch.cancel.clone(), Default::default());
    let (proofs, cuts, multipliers) = Default::default();
    let level = options.relaxation.map_or(0, |relaxation| relaxation.level as usize);
    let (started, relaxation) =
        (Instant::now(), Relaxation::new(program, level, options.cone).map_err(Error::too_large)?);

    let mut search = Search {
        program,
        options,
        watch,
        started,
        cost: Affine::from(&program.cost()),
        cuts: Cuts::new(program, options.seed),
        prover: Prover { program, options, cancel: &cancel, regions: 0, solves: 0 },
        tried: HashSet::new(),
        open_proofs: 0,
        certificate: Certificate {
            program_format: FORMAT,
            lower_bound,
            upper_bound,
            infeasible: false,
            unknowns,
            program: program.clone(),
            proofs,
            cuts,
            multipliers,
        },
        reached: None,
        floor: None,
        relaxation_value: None,
    };
    let inside = relaxation.map(|relaxation| search.restrict(&relaxation)).transpose()?.flatten();
    let obstacle = match options.relaxation {
        Some(_) if search.relaxation_value.is_none() && inside.is_none() => {
            "the relaxation has no solution; try a higher level, or solve the program itself"
        }
        Some(_) => "the relaxation's unknowns could not be proved feasible",
        None => search.close_gap(inside)?,
    };
    Ok(search.finish(obstacle))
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

    fn finish(mut self, obstacle: &str) -> ProgramSolution {
        let mut answer = self.answer();
        if answer.status == Status::Running {
            (answer.status, answer.message) = (Status::Stalled, Some(obstacle.into()));
        }
        [self.certificate.lower_bound, self.certificate.upper_bound] = self.bounds().map(|bound| bound.map(Exact));
        ProgramSolution { answer, certificate: self.certificate }
    }

    /// Runs a solver, which a time limit or a cancellation stops.
    fn controlled<T>(&self, solve: impl FnOnce(&Control) -> T) -> T {
        let (stop, cancel, left) = (Arc::new(AtomicBool::new(false)), &self.watch.cancel, self.time_left());
        let (control, (running, ended)) =
            (Control { stop: Arc::clone(&stop), ..Control::default() }, std::sync::mpsc::channel::<()>());
        std::thread::scope(|scope| {
            scope.spawn(move || {
                let started = Instant::now();
                while ended.recv_timeout(Duration::from_millis(50)) == Err(std::sync::mpsc::RecvTimeoutError::Timeout) {
                    stop.store(
                        cancel.is_cancelled() || started.elapsed() >= left,
                        std::sync::atomic::Ordering::Relaxed,
                    );
                }
            });
            let _running = running;
            solve(&control)
        })
    }

    /// Solves the restriction and proves its unknowns. Returns unknowns that lie well inside it.
    fn restrict(&mut self, relaxation: &Relaxation) -> Result<Option<Vec<f64>>> {
        let centre = self.controlled(|control| relaxation.centre(None, control));
        let Some(inside) = centre.filter(|centre| centre.margin >= LEAST_MARGIN).map(|centre| centre.values) else {
            return Ok(None);
        };
        let optimum =
            self.program.objective.as_ref().and_then(|_| self.controlled(|control| relaxation.optimum(control)));
        let Some(optimum) = optimum else {
            self.offer(&relaxation.space, &inside, f64::INFINITY)?;
            return Ok(Some(inside));
        };
        let value = self.cost.at(&optimum);
        self.relaxation_value = self.options.relaxation.map(|_| if self.program.maximises { -value } else { value });
        self.cuts.add_minima(&exact(&optimum));
        // Each failure gives up more of the objective for a wider margin.
        for room in [1.0, 30.0, 1e3].map(|factor| factor * INNER_SHARE * self.gap_allowed(value)) {
            let near = self.controlled(|control| relaxation.centre(Some(value + 0.8 * room), control));
            let near = near.map_or_else(|| self.moved_in(&optimum, &inside, 0.8 * room), |near| near.values);
            if self.offer_simplest(&relaxation.space, &optimum, value + room)?
                || self.offer(&relaxation.space, &near, value + room)?
            {
                break;
            }
        }
        Ok(Some(inside))
    }

    /// The point on the way from `outer` to `inner` that costs `room` more, or `inner` if that costs less.
    fn moved_in(&self, outer: &[f64], inner: &[f64], room: f64) -> Vec<f64> {
        between(outer, inner, room / (self.cost.at(inner) - self.cost.at(outer)).max(room))
    }

    fn cost_of(&self, unknowns: &[Rational]) -> Rational {
        with_unknowns(&self.program.cost(), unknowns).as_constant().unwrap_or_default()
    }

    /// An optimum in small whole numbers or simple fractions is worth proving as it stands.
    fn offer_simplest(&mut self, space: &Space, values: &[f64], most_cost: f64) -> Result<bool> {
        let is_simple = |unknowns: &Vec<Rational>| unknowns.iter().all(|value| number::bits(value) <= 12);
        let simplest: Vec<_> = space.roundings(values).into_iter().filter(is_simple).take(3).collect();
        self.offer_in_turn(simplest, most_cost)
    }

    /// Tries the roundings of some unknowns that cost at most so much, and tells whether one was proved.
    fn offer(&mut self, space: &Space, values: &[f64], most_cost: f64) -> Result<bool> {
        self.offer_in_turn(space.roundings(values), most_cost)
    }

    fn offer_in_turn(&mut self, candidates: Vec<Vec<Rational>>, most_cost: f64) -> Result<bool> {
        for unknowns in candidates {
            let cost = self.cost_of(&unknowns);
            let is_better =
                number::nearest(&cost) <= most_cost && self.reached.as_ref().is_none_or(|reached| cost < *reached);
            let is_wanted = is_better && self.status() == Status::Running && self.open_proofs < MAX_OPEN_PROOFS;
            if !is_wanted
                || self.cuts.rules_out(&unknowns)
                || self.cuts.cut_off(&unknowns)
                || !self.tried.insert(unknowns.clone())
            {
                continue;
            }
            match self.prover.prove(&unknowns, (FIRST_PATIENCE * (1 << self.open_proofs)).min(self.time_left()))? {
                Proof::Found(proofs) => {
                    (self.certificate.proofs, self.reached) = (proofs, Some(cost));
                    self.certificate.unknowns = Some(unknowns.into_iter().map(Exact).collect());
                    return Ok(true);
                }
                Proof::Broken(requirement, mut point) => {
                    // A question on the simplex may have one more coordinate, by which the others are divided.
                    if point.len() > self.program.requirements[requirement].variables().len() {
                        let last = point.pop().filter(|last| !last.is_zero()).unwrap_or(number::power_of_two(-20));
                        point.iter_mut().for_each(|coordinate| *coordinate /= &last);
                    }
                    self.cuts.add(requirement, point, None);
                }
                Proof::Open => self.open_proofs += 1,
            }
        }
        Ok(false)
    }

    /// Proves this bound on the cost if the cuts allow, or with none that there are no unknowns.
    fn bound(&mut self, bound: Option<f64>) {
        let Some((cuts, multipliers, proved)) = self.cuts.weights(bound) else { return };
        let numbers = cuts.iter().map(|cut| &cut.weight).chain(&multipliers).map(|number| &number.0).chain([&proved]);
        let is_readable = numbers.map(|value| number::parse(&value.to_string())).all(|read| read.is_ok());
        if is_readable && (bound.is_none() || self.floor.as_ref().is_none_or(|floor| proved > *floor)) {
            (self.certificate.cuts, self.certificate.multipliers) = (cuts, multipliers);
            self.certificate.infeasible = bound.is_none();
            self.floor = bound.and_then(|_| number::exact(number::round_down(&proved)));
        }
    }

    /// Adds cuts until the search ends. Returns why it gave up, for when it did.
    fn close_gap(&mut self, inside: Option<Vec<f64>>) -> Result<&'static str> {
        let Some(space) = Space::of(self.program.size(), &self.program.equations) else {
            self.bound(None);
            return Ok("the equations have no solution, but that could not be proved");
        };
        let (mut radius, mut least) = (GROWTH, None);
        for round in 0..MAX_ROUNDS {
            if self.status() != Status::Running || radius > MAX_RADIUS {
                break;
            }
            let best: Option<Vec<_>> =
                self.certificate.unknowns.as_ref().map(|values| values.iter().map(|x| number::nearest(&x.0)).collect());
            let centre = best.clone().or(inside.clone()).unwrap_or(vec![0.0; self.program.size()]);
            let Some(outer) = self.cuts.solve(&centre, radius * (1.0 + disos_worker::float::largest(&centre))) else {
                if best.is_none() {
                    self.bound(None);
                }
                radius *= GROWTH;
                continue;
            };
            let (value, reached) =
                (self.cost.at(&outer.values), self.reached.as_ref().map_or(f64::INFINITY, number::nearest));
            let allowed = self.gap_allowed(value);
            tracing::debug!(
                round,
                value,
                reached,
                cuts = self.cuts.count(),
                confined = outer.is_confined,
                "a round of cuts"
            );
            least = Some(value - 0.1 * allowed);
            if reached - value < 0.9 * allowed {
                self.bound(Some(value - 0.5 * (allowed - (reached - value).max(0.0))));
            }
            let is_cut = self.cuts.cut_off(&exact(&outer.values));
            let is_deeply_cut = best
                .iter()
                .flat_map(|best| BETWEEN.map(|share| between(best, &outer.values, share)))
                .fold(false, |any, point| self.cuts.cut_off(&exact(&point)) | any);
            if reached - value >= INNER_SHARE * allowed {
                let most_cost =
                    if self.program.objective.is_some() { value + INNER_SHARE * allowed } else { f64::INFINITY };
                let anchor = inside.as_ref().or(best.as_ref()).filter(|_| self.program.objective.is_some());
                let near = anchor.map_or(outer.values.clone(), |anchor| {
                    self.moved_in(&outer.values, anchor, 0.8 * INNER_SHARE * allowed)
                });
                if !self.offer_simplest(&space, &outer.values, most_cost)? && !self.cuts.cut_off(&exact(&near)) {
                    self.offer(&space, &near, most_cost)?;
                }
            }
            if outer.is_confined && !is_cut && !is_deeply_cut {
                radius *= GROWTH;
            }
            if self.watch.is_due() {
                self.watch.tell(&self.answer(), &Standing::default());
            }
        }
        if self.status() != Status::Optimal && !self.certificate.infeasible && self.program.objective.is_some() {
            least.into_iter().for_each(|least| self.bound(Some(least)));
        }
        Ok(match self.reached {
            Some(_) if radius > MAX_RADIUS => "the objective seems to be unbounded, which is not proved",
            Some(_) => "the gap did not close; loosen the tolerance",
            None => "no unknowns were proved feasible, and no contradiction was found",
        })
    }
}
