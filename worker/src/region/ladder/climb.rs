//! Chooses which rungs a box gets. A rung is kept while it does more than branching would for the same
//! work, and one that has not paid is tried again at random, with a chance inverse to its cost.

use disos_shared::limits::MAX_DEGREE;

use super::cut::Pointer;
use super::history::{History, RUNGS, Rung, Verdict};
use super::solve::{Climber, Solved};
use crate::float::ranking;
use crate::sparse::frame::Frame;
use crate::sparse::model::{degree, is_bounded, magnitude_at, value_at};
use crate::sparse::rungs::{self, Cliques, Posed, TermBlocks};

/// Costs are in nanoseconds for one step of a solve. No rung may cost more than this.
const MAX_COST: f64 = 4e9;
/// What is known is reported before a rung this dear begins, so that a stopped run keeps it.
const REPORTED_COST: f64 = 5e6;
/// A whole problem that is unbounded, or has no bound yet, gets any rung up to this cost.
const FIRST_BOUND_COST: f64 = 5e7;
/// How many times the work so far is spent, on average, on a rung that the tree's size does not call for:
/// where it is untried, and where it was wasted.
const CURIOSITY: [f64; 2] = [0.5, 0.1];
/// A tree has about this many regions, times a factor for each variable that its root is wrong about.
const LEAST_TREE: f64 = 6.0;
const TREE_GROWTH: f64 = 1.45;
/// A narrowing goes before a rung that costs this many times as much.
const NARROWING_FIRST: f64 = 10.0;
/// A narrowing takes about as long as this many linear relaxations for each variable, its check included.
const SOLVES_PER_NARROWED: f64 = 2.0;
/// With errors spread over more variables than this, branching will not close a box.
const MAX_BRANCHED: usize = 60;
/// The variables whose order is raised have this share of all the error.
const RAISED_SHARE: f64 = 0.98;
/// All the others are raised too, if the rung then costs at most this many times as much.
const EVEN_SURCHARGE: f64 = 2.0;
const MAX_RAISES: usize = 6;
const MAX_RESTARTS: usize = 2;
/// A narrowing is handed on if the ranges lose this share.
const NARROWED: f64 = 0.1;
/// A quadratic problem goes to the splitting solver from a block of this side: on a plain box, and on any other.
const SPLITTING_FROM: [usize; 2] = [14, 60];
const MAX_SPLITTING_SIDE: usize = 500;
/// A constraint counts as touched by the best point within this share of its terms.
const TOUCHED: f64 = 1e-3;
/// A frame is centred on the best point if the gap is below this share of the objective's coefficients.
const FINE_GAP: f64 = 1e-7;

/// Why a climb ended with the box still open.
#[derive(PartialEq, Eq)]
pub(super) enum Summit {
    /// There is nothing more worth doing, so it must be cut.
    Reached,
    /// It should be handed on as it now is.
    HandOn,
}

pub(super) struct Climb<'a, 'b> {
    pub climber: Climber<'a, 'b>,
    pub history: History,
    /// From the last relaxation that was no worse than those before it.
    pub pointer: Option<Pointer>,
    /// The best bound of this box's own relaxations.
    pub bound: f64,
    /// The value of the last relaxation, which proves nothing.
    value: f64,
    spent: f64,
    /// What a narrowing would cost, until it has been considered.
    narrowing_cost: Option<f64>,
    /// Whether it has changed to the other frame: from the middle of the box to the best point, or back.
    is_reframed: bool,
}

impl<'a, 'b> Climb<'a, 'b> {
    pub fn new(climber: Climber<'a, 'b>, history: History) -> Self {
        Self {
            climber,
            history,
            pointer: None,
            bound: f64::NEG_INFINITY,
            value: f64::NEG_INFINITY,
            spent: 0.0,
            narrowing_cost: None,
            is_reframed: false,
        }
    }

    pub fn run(&mut self) -> Summit {
        let resumed = self.history.resumed.take();
        let mut orders = std::mem::take(&mut self.history.orders);
        orders.resize(self.climber.model.variables(), 0);
        if self.climber.is_top && resumed.is_none() && !self.is_over() {
            self.climber.by_tangent(&self.frame(Rung::Linear));
        }
        let (mut next, mut is_resumed, mut restarts) = (resumed.map_or(0, |rung| rung as usize), resumed.is_some(), 0);
        while next < Rung::Raised as usize + MAX_RAISES && !self.is_over() {
            let (rung, cutoff) = (RUNGS[next.min(Rung::Raised as usize)], self.climber.effort.best.cutoff);
            if rung == Rung::Raised && !is_resumed && !self.raise(&mut orders) {
                break;
            }
            if let Some(summit) = self.try_rung(rung, &mut orders, std::mem::take(&mut is_resumed)) {
                return summit;
            }
            // At a high order, one frame may lose to rounding what the other proves.
            let is_lost_to_rounding = rung == Rung::Raised && self.value >= cutoff && self.climber.is_top;
            if is_lost_to_rounding && !self.is_reframed && self.climber.sides.floats().into_iter().all(is_bounded) {
                (self.is_reframed, is_resumed) = (true, true);
                continue;
            }
            // A better point may have moved the cutoff below a relaxation's value, so that only accuracy is lacking.
            let lacks_accuracy = (self.climber.effort.best.cutoff..cutoff).contains(&self.value) && rung > Rung::Linear;
            next += 1;
            if lacks_accuracy && restarts < MAX_RESTARTS {
                (next, is_resumed, restarts) = (Rung::Terms as usize, true, restarts + 1);
                orders.fill(0);
            }
        }
        if self.try_narrowing(f64::INFINITY) { Summit::HandOn } else { Summit::Reached }
    }

    fn is_over(&self) -> bool {
        self.climber.effort.is_closed() || self.climber.effort.is_moot()
    }

    fn frame(&self, rung: Rung) -> Frame {
        let Climber { effort, model, sides, .. } = &self.climber;
        let plain = Frame::new(model, sides.known.ranges(), None);
        let best = &effort.best.coordinates;
        if rung == Rung::Linear || best.len() != model.variables() {
            return plain;
        }
        let sizes: Vec<_> =
            plain.origins.iter().zip(&plain.steps).map(|(origin, step)| origin.abs() + step.abs()).collect();
        let is_fine = effort.best.upper - effort.best.cutoff < FINE_GAP * magnitude_at(&model.objective, &sizes)
            && degree(&model.objective) > 2;
        let is_centred = is_fine != self.is_reframed || !plain.is_bounded();
        if is_centred { Frame::new(model, sides.known.ranges(), Some(best)) } else { plain }
    }

    /// Whether a condition is left out of the first rungs: one of high degree that the best point is well within.
    fn is_lazy(&self, number: usize, least_degree: usize) -> bool {
        let (condition, best) = (&self.climber.model.conditions[number], &self.climber.effort.best.coordinates);
        let is_touched = || value_at(&condition.terms, best) <= TOUCHED * magnitude_at(&condition.terms, best);
        !condition.is_equation && degree(&condition.terms) > least_degree && (best.is_empty() || !is_touched())
    }

    /// Returns how the climb ends, if it ends here.
    fn try_rung(&mut self, rung: Rung, orders: &mut Vec<usize>, is_resumed: bool) -> Option<Summit> {
        let (model, frame) = (self.climber.model, self.frame(rung));
        let least_degree = degree(&model.objective).max(2);
        let is_lazy: Vec<_> = (0..model.conditions.len())
            .map(|number| model.variables() > MAX_BRANCHED / 2 && self.is_lazy(number, least_degree))
            .collect();
        if rung == Rung::AllTerms && !is_lazy.contains(&true) {
            return None;
        }
        let posed = Posed::new(model, &frame, |number| rung >= Rung::AllTerms || !is_lazy[number]);
        let is_quadratic = posed.polynomials().all(|terms| degree(terms) <= 2);
        let side = 1 + frame.steps.iter().filter(|step| **step != 0.0).count();
        let can_split = is_quadratic && frame.is_bounded() && model.cones.is_empty() && side <= MAX_SPLITTING_SIDE;
        let splits = |blocks: Option<&TermBlocks>| {
            can_split && blocks.is_none_or(|blocks| blocks.largest() >= SPLITTING_FROM[usize::from(!model.is_plain())])
        };
        let was_split = can_split && !self.history.start.is_empty();
        match rung {
            Rung::Linear if model.is_plain() && (was_split || splits(TermBlocks::new(&posed).as_ref())) => {
                return Some(self.end_by_splitting(&posed, side));
            }
            Rung::Linear => {
                let is_lucky = self.is_lucky();
                let solved = self.climber.by_interior(&posed, &rungs::linear(&posed).relaxation, is_lucky);
                self.narrowing_cost = solved.as_ref().filter(|_| !model.is_plain()).map(|solved| {
                    solved.cost * SOLVES_PER_NARROWED * self.climber.sides.worth_narrowing().len() as f64
                });
                self.take(rung, solved);
                // Relaxations are of little use until the box is bounded.
                return (!frame.is_bounded() && self.try_narrowing(f64::INFINITY)).then_some(Summit::HandOn);
            }
            _ if posed.polynomials().all(|terms| degree(terms) <= 1) => return None,
            Rung::Terms | Rung::AllTerms => {
                let blocks = TermBlocks::new(&posed);
                if blocks.as_ref().is_some_and(|blocks| !blocks.couples_variables())
                    && rung == Rung::Terms
                    && self.bound.is_finite()
                {
                    return None;
                }
                let is_split = splits(blocks.as_ref());
                let cost = if is_split { splitting_cost(side) } else { blocks.as_ref()?.cost() };
                if let Err(ending) = self.admit(rung, cost, orders, is_resumed) {
                    return ending;
                }
                let solved = match is_split {
                    true => self.climber.by_splitting(&posed, &mut self.history.start, cost),
                    false => self.climber.by_interior(&posed, &blocks?.build(&posed).relaxation, self.climber.is_top),
                };
                self.take(rung, solved);
            }
            _ => {
                let cliques = Cliques::new(&posed, orders);
                // Triangle cuts do much of what a higher order would.
                let is_dearer = |cliques: &Cliques| cliques.cost() > splitting_cost(side);
                if model.is_plain() && can_split && cliques.as_ref().is_none_or(is_dearer) {
                    return Some(self.end_by_splitting(&posed, side));
                }
                let mut cliques = cliques?;
                if rung == Rung::Raised && !is_resumed {
                    cliques = evenly_raised(&posed, orders, cliques.cost()).unwrap_or(cliques);
                }
                *orders = cliques.orders_by_variable(model.variables());
                if cliques.is_bare() {
                    return None;
                }
                if let Err(ending) = self.admit(rung, cliques.cost(), orders, is_resumed) {
                    return ending.or_else(|| {
                        Some(if self.try_narrowing(f64::INFINITY) { Summit::HandOn } else { Summit::Reached })
                    });
                }
                let solved = self.climber.by_interior(&posed, &cliques.build(&posed).relaxation, self.climber.is_top);
                self.take(rung, solved);
            }
        }
        None
    }

    /// On a plain box, nothing comes after the splitting solver.
    fn end_by_splitting(&mut self, posed: &Posed<'_>, side: usize) -> Summit {
        let solved = self.climber.by_splitting(posed, &mut self.history.start, splitting_cost(side));
        self.take(Rung::Linear, solved);
        Summit::Reached
    }

    fn is_lucky(&mut self) -> bool {
        let effort = &mut *self.climber.effort;
        let cuts = effort
            .task
            .path
            .iter()
            .filter(|step| !matches!(*step.split, disos_shared::region::Split::Narrow(_)))
            .count();
        effort.rng.usize(..=cuts) < if effort.best.upper.is_finite() { 1 } else { 4 }
    }

    /// Whether a rung is to be solved now. If not, the error says how the climb ends, if it does.
    fn admit(&mut self, rung: Rung, cost: f64, orders: &[usize], is_resumed: bool) -> Result<(), Option<Summit>> {
        if is_resumed {
            return if cost <= MAX_COST { Ok(()) } else { Err(None) };
        }
        if self.history.verdict(rung) != Verdict::Paid && self.try_narrowing(cost / NARROWING_FIRST) {
            return Err(Some(Summit::HandOn));
        }
        if self.is_over() || !self.is_worth(rung, cost) {
            return Err(None);
        }
        let effort = &self.climber.effort;
        if cost >= REPORTED_COST && (effort.bound() > effort.task.inherited || effort.best.found.is_some()) {
            (self.history.resumed, self.history.orders) = (Some(rung), orders.to_vec());
            return Err(Some(Summit::HandOn));
        }
        Ok(())
    }

    /// About the regions that it would take to close the box by cuts alone.
    fn tree_size(&mut self, rung: Rung) -> f64 {
        let by_errors = LEAST_TREE * TREE_GROWTH.powi(self.most_wrong().len().min(2 * MAX_BRANCHED) as i32);
        let gap = self.climber.effort.best.cutoff - self.bound;
        let cuts = self.history.cuts_to_close(rung, gap);
        if self.climber.is_top { by_errors } else { by_errors.min(2f64.powf(1.0 + cuts)) }
    }

    fn is_worth(&mut self, rung: Rung, cost: f64) -> bool {
        let has_no_bound = self.bound.max(self.climber.effort.task.inherited) == f64::NEG_INFINITY;
        let is_only_way = rung != Rung::Narrowing && self.most_wrong().len() > MAX_BRANCHED;
        let (ratio, tree, chance) = (cost / self.spent.max(1.0), self.tree_size(rung), self.climber.effort.rng.f64());
        let is_worth = match self.history.verdict(rung) {
            _ if self.climber.is_top && is_only_way => true,
            // With no point to aim at, nothing shows how much a dear bound is worth.
            _ if rung == Rung::Raised && !has_no_bound && self.climber.effort.best.cutoff.is_infinite() => {
                chance * ratio <= CURIOSITY[0]
            }
            Verdict::Paid => ratio <= tree,
            Verdict::Untried if self.climber.is_top => ratio <= tree || (has_no_bound && cost <= FIRST_BOUND_COST),
            Verdict::Untried => chance * ratio <= CURIOSITY[0],
            Verdict::Wasted => chance * ratio <= CURIOSITY[1] && chance <= CURIOSITY[1],
        };
        is_worth && cost <= MAX_COST
    }

    /// Whether cuts would have taken more than `ratio` times the work so far to raise the bound this much.
    /// A tree grows as a power of its gap, and the power with the number of variables that need cutting.
    fn has_paid(&self, before: f64, after: f64, ratio: f64) -> bool {
        let goal =
            Some(self.climber.effort.best.cutoff).filter(|cutoff| cutoff.is_finite()).unwrap_or(after + after.abs());
        let left = if before.is_finite() { (goal - after) / (goal - before) } else { f64::from(!after.is_finite()) };
        left.max(0.0).powf((self.most_wrong().len() as f64 / 3.0).clamp(1.0, 6.0)) * (1.0 + ratio) <= 1.0
    }

    /// Narrows the box if that is due and costs no more than `rival`. Returns whether it is to be handed on.
    fn try_narrowing(&mut self, rival: f64) -> bool {
        let Some(cost) = self.narrowing_cost.take_if(|cost| *cost <= rival) else { return false };
        if let Some(ratio) = self.history.narrowed_at.take() {
            self.history.note(Rung::Narrowing, self.has_paid(self.climber.effort.task.inherited, self.bound, ratio));
        }
        let is_open = !self.climber.sides.floats().into_iter().all(is_bounded);
        let is_due = cost <= FIRST_BOUND_COST && self.climber.is_top && is_open;
        if self.is_over() || !(is_due || self.is_worth(Rung::Narrowing, cost)) {
            return false;
        }
        let lost = self.climber.sides.narrow(self.climber.effort);
        self.history.note(Rung::Narrowing, false);
        self.history.narrowed_at =
            (lost >= NARROWED).then_some(if is_open { f64::from(f32::MIN_POSITIVE) } else { cost / self.spent });
        if self.climber.sides.known.is_empty() {
            self.climber.effort.record(self.climber.sides.by_intervals());
        }
        lost >= NARROWED && !self.is_over()
    }

    /// Takes a solve's result, and judges its rung by it.
    fn take(&mut self, rung: Rung, solved: Option<Solved>) {
        let Some(Solved { bound, value, cost, pointer }) = solved else { return self.history.note(rung, false) };
        tracing::trace!(?rung, bound, value, cutoff = self.climber.effort.best.cutoff, cost, "a rung");
        self.history.note(rung, self.has_paid(self.bound, bound, cost / self.spent.max(1.0)));
        (self.spent, self.value) = (self.spent + cost, value);
        if bound >= self.bound || self.pointer.is_none() {
            (self.bound, self.pointer) = (bound, Some(pointer));
        }
    }

    /// The fewest variables that have nearly all the error.
    fn most_wrong(&self) -> Vec<usize> {
        let Some(Pointer { errors, .. }) = &self.pointer else { return Vec::new() };
        let mut wanted = RAISED_SHARE * errors.iter().sum::<f64>();
        ranking(errors)
            .into_iter()
            .take_while(|variable| {
                let is_wanted = wanted > 0.0;
                wanted -= errors[*variable];
                is_wanted
            })
            .collect()
    }

    /// Raises the orders where the last relaxation was wrong, and tells whether there was any such place.
    fn raise(&self, orders: &mut [usize]) -> bool {
        let mut wrong = self.most_wrong();
        wrong.retain(|variable| orders[*variable] < MAX_DEGREE / 8);
        wrong.iter().for_each(|variable| orders[*variable] += 1);
        !wrong.is_empty()
    }
}

/// The cliques with the highest order everywhere, if that costs little more. The gap moves to any that are left behind.
fn evenly_raised(posed: &Posed<'_>, orders: &[usize], cost: f64) -> Option<Cliques> {
    let even = vec![orders.iter().copied().max()?; orders.len()];
    Cliques::new(posed, &even).filter(|cliques| cliques.cost() <= (EVEN_SURCHARGE * cost).min(MAX_COST))
}

/// A solve by splitting is about as long as this in each of an interior method's twenty steps.
fn splitting_cost(side: usize) -> f64 {
    50.0 * (side as f64).powi(3)
}
