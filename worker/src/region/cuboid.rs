//! Bounded boxes: a Putinar identity of fixed low degree, feasible points from its moments, and a
//! cut across the variable on which the relaxation is most wrong.

use disos_shared::algebra::{Form, Monomial, Monomials};
use disos_shared::limits::MAX_DEGREE;
use disos_shared::number::{self, Exact, IBig, Rational};
use disos_shared::objective::{Constrained, Shape};
use disos_shared::problem::Constraint;
use disos_shared::region::{Chart, Cuboid, Split};
use disos_shared::settings::Method;
use disos_shared::{Refusal, require};

use super::effort::{Effort, Relaxed};
use super::{Advice, reduction, tighten, unbounded};
use crate::descent::constrained::{float_bounds, random_point};
use crate::descent::snap::simplest_near;
use crate::float::{largest, ranking, ratio};
use crate::program::Layout;
use crate::proven;

/// The multiplications that the starts at the root may take, at about 2000 evaluations each.
const EXPLORE_BUDGET: usize = 100_000_000;
/// Products of two linear inequalities are used while their Gram matrices have this many rows in all.
const MAX_PRODUCT_ROWS: usize = 400;
const MAX_SCALAR_PRODUCTS: usize = 6000;
/// A box that stays open is tried at the next degree if that program is no larger than this. It
/// often closes a box that thousands of cuts would not.
const MAX_RAISED_SIZE: u64 = 1100;
/// How far from the middle of a side towards the mean a cut is made.
const TOWARDS_MEAN: f64 = 0.6;
/// A point beyond this suggests that descent was running off to infinity.
const ESCAPED: f64 = 1e7;

pub(super) fn bound(effort: &mut Effort<'_>, cuboid: &Cuboid) -> Advice {
    let objective = effort.objective();
    let Shape::Constrained(problem) = &objective.shape else { return Err(Refusal("a box needs constraints".into())) };
    let (is_bounded, is_reduction) = (cuboid.is_bounded(), effort.settings().method == Method::Reduction);
    if is_bounded
        && is_reduction
        && effort.upper.is_finite()
        && tighten::by_intervals(problem, cuboid, f64::INFINITY).is_none()
    {
        return reduction::start(effort, problem, cuboid);
    }
    effort.record(tighten::by_intervals(problem, cuboid, effort.cutoff));
    if effort.bound() == f64::INFINITY || cuboid.ranges.is_empty() {
        return Ok(None);
    }
    if let Some(split) =
        effort.pending_side()?.or_else(|| (!effort.is_closed()).then(|| tighten::cut(effort, problem, cuboid))?)
    {
        return Ok(Some(split));
    }
    if !is_bounded {
        return unbounded::bound(effort, problem, cuboid);
    }
    let mut guide = None;
    for degree in degrees(problem, objective.degree()) {
        if effort.is_closed() || effort.is_settled() {
            break;
        }
        let chart = effort.region.chart(objective, degree, None)?;
        effort.record(proven::by_coefficients(&chart, effort.cutoff));
        let relaxed = if effort.is_closed() { None } else { effort.relax(&chart, &layout(&chart), None)? };
        if let Some(relaxed) = relaxed.as_ref().filter(|_| !effort.is_closed()) {
            let found = Guide::new(&chart, relaxed);
            look_for_point(effort, cuboid, &found.means);
            effort.check_precision(Some(relaxed))?;
            guide = Some(found);
        }
    }
    cut(problem, cuboid, guide.as_ref()).map(Some)
}

/// The least degree, and the next if it is cheap. A free variable costs about three constraints.
fn degrees(problem: &Constrained, least: usize) -> impl Iterator<Item = usize> {
    let count = |degree: usize| Monomials::count(problem.ranges.len() + 1, degree);
    let equations = problem.constraints.iter().filter(|constraint| matches!(constraint, Constraint::Zero(_)));
    let size = equations.fold(count(least + 2), |size, equation| {
        size.saturating_add(count(least + 2 - equation.degree()).saturating_mul(3))
    });
    [least].into_iter().chain((size <= MAX_RAISED_SIZE && least + 2 <= MAX_DEGREE).then_some(least + 2))
}

/// Whether a form is nonnegative on the whole cube, so that it adds nothing as a multiplier.
fn is_redundant(form: &Form, t: usize) -> bool {
    let constant = form.numerator(&Monomial::power(t, form.degree)).cloned().unwrap_or_default();
    constant * 2 >= form.terms.iter().map(|(_, numerator)| numerator.signum() * numerator).sum::<IBig>()
}

/// A square, the products of pairs of linear inequalities, and each other inequality by itself.
/// The chart lists t first, then t + uᵢ and t − uᵢ for each variable, then the constraints.
fn layout(chart: &Chart) -> Layout {
    let (t, degree) = (chart.variables() - 1, chart.degree());
    let constraints = (1 + 2 * t..chart.inequalities.len()).filter(|place| {
        let inequality = &chart.inequalities[*place];
        inequality.order > 1 || !is_redundant(&inequality.entries[0].2, t)
    });
    let (linear, others): (Vec<_>, Vec<_>) =
        constraints.partition(|place| chart.inequalities[*place].order == 1 && chart.inequalities[*place].degree == 1);
    let all_linear: Vec<_> = (1..=2 * t).chain(linear.iter().copied()).collect();
    let rows = all_linear.len().pow(2) / 2 * Monomials::count(t + 1, degree / 2 - 1) as usize;
    let uses_pairs = rows <= if degree == 2 { MAX_SCALAR_PRODUCTS } else { MAX_PRODUCT_ROWS };
    let mut products = vec![Vec::new()];
    if uses_pairs {
        products.extend(
            all_linear
                .iter()
                .enumerate()
                .flat_map(|(count, second)| all_linear[..count].iter().map(|first| vec![*first, *second])),
        );
    } else {
        products.extend(
            (0..t)
                .map(|variable| vec![2 * variable + 1, 2 * variable + 2])
                .chain(linear.iter().map(|place| vec![0, *place])),
        );
    }
    for place in others {
        match (degree - chart.inequalities[place].degree) % 2 {
            0 => products.push(vec![place]),
            _ if uses_pairs => products.extend(all_linear.iter().map(|side| vec![*side, place])),
            _ => products.push(vec![0, place]),
        }
    }
    Layout { blocks: products.into_iter().map(Into::into).collect(), slack: false }
}

/// What the moments say about each coordinate u of the cube.
struct Guide {
    means: Vec<f64>,
    /// How far the terms in it are from their values at the mean, weighted by their importance.
    errors: Vec<f64>,
}

impl Guide {
    fn new(chart: &Chart, relaxed: &Relaxed) -> Self {
        let (t, degree, moments) = (chart.variables() - 1, chart.degree(), relaxed.moments(chart));
        let monomials = Monomials::new(t + 1, degree);
        let moment = |monomial: &Monomial| {
            moments[monomials.index_of_product(monomial, &Monomial::power(t, degree - monomial.degree()))]
        };
        let means: Vec<_> = (0..=t)
            .map(|variable| moment(&Monomial::power(variable, 1)))
            .map(|mean| if mean.is_nan() { 0.0 } else { mean.clamp(-1.0, 1.0) })
            .collect();
        let spreads: Vec<_> = (0..t)
            .map(|variable| (moment(&Monomial::power(variable, 2)) - means[variable].powi(2)).clamp(1e-6, 1.0))
            .collect();
        let mut errors = vec![0.0; t];
        let mut add = |form: &Form, weight: f64| {
            for (monomial, numerator) in &form.terms {
                let miss = moment(monomial) - monomial.factors().map(|variable| means[variable]).product::<f64>();
                let error = weight * ratio(numerator, &form.denominator).abs() * (miss.abs() + 1e-6);
                let inner = || monomial.factors().filter(|variable| *variable < t);
                if inner().count() > 1 {
                    inner().for_each(|variable| errors[variable] += error * spreads[variable].sqrt());
                }
            }
        };
        add(&chart.target.to_form(), 1.0);
        // A constraint matters as much as its multiplier is large.
        let mut weights = vec![0.0; chart.inequalities.len() + chart.equalities.len()];
        let (program, solution) = (&relaxed.program, &relaxed.solution);
        for (block, factor) in program.blocks.iter().zip(&solution.factors) {
            block
                .product
                .iter()
                .for_each(|place| weights[*place] += factor.squared_norm_l2() * largest(&block.row_scale).powi(2));
        }
        program
            .free
            .iter()
            .zip(&solution.free)
            .for_each(|(free, value)| weights[chart.inequalities.len() + free.equality] += value.abs());
        let inequalities = chart
            .inequalities
            .iter()
            .enumerate()
            .flat_map(|(place, inequality)| inequality.entries.iter().map(move |(_, _, form)| (place, form)));
        let equalities = (chart.inequalities.len()..).zip(&chart.equalities);
        inequalities
            .chain(equalities)
            .filter(|(_, form)| form.degree > 1)
            .for_each(|(place, form)| add(form, program.size * (weights[place] + 1e-3)));
        Self { means, errors }
    }
}

/// Cuts between the mean and the middle; without a guide, in the middle of the widest side.
fn cut(problem: &Constrained, cuboid: &Cuboid, guide: Option<&Guide>) -> Result<Split, Refusal> {
    let frame: Vec<_> =
        cuboid.frame().iter().map(|(origin, step)| (number::nearest(origin), number::nearest(step))).collect();
    let whole = float_bounds(&problem.ranges);
    let widths = frame
        .iter()
        .zip(&whole)
        .map(|((origin, step), (lower, upper))| step / (upper - lower).min(1e3 * (1.0 + origin.abs())).max(1e-300));
    let guide = guide.filter(|guide| guide.errors.iter().sum::<f64>() > 0.0);
    let variable = ranking(&guide.map_or_else(|| widths.collect(), |guide| guide.errors.clone()))[0];
    let (origin, step) = frame[variable];
    require!(step > 1e-13 * origin.abs(), "a box is too small to cut and is still open; loosen `--tol`");
    let at = origin + step * TOWARDS_MEAN * guide.map_or(0.0, |guide| guide.means[variable]);
    Ok(Split::Cut { variable: variable as u16, at: Exact(short_number_near(at, step / 32.0)) })
}

/// A multiple of a power of two within `tolerance` of a value, so that a box's numbers stay short.
pub(super) fn short_number_near(value: f64, tolerance: f64) -> Rational {
    let exponent = tolerance.log2().floor().clamp(-1000.0, 1000.0) as i32;
    number::exact((value * 2f64.powi(-exponent)).round()).unwrap_or_default() * number::power_of_two(exponent)
}

/// Makes a point feasible, and offers it if it is the best. Returns whether it was.
fn offer_restored(effort: &mut Effort<'_>, point: Vec<f64>) -> bool {
    let Some(terrain) = effort.prepared.terrain() else { return false };
    let before = effort.upper;
    let restored = terrain
        .restore(point)
        .filter(|point| terrain.objective.value(point) < before - 1e-10 * terrain.objective.magnitude(point));
    effort.offer(restored.iter().flat_map(|point| terrain.candidates(point)));
    effort.upper < before
}

/// Descends from a point of the box, and offers where that leads.
pub(super) fn descend_from(effort: &mut Effort<'_>, start: &[f64]) -> Option<Vec<f64>> {
    let reached = effort.prepared.terrain()?.descend(start);
    if largest(&reached) > ESCAPED * (1.0 + largest(start)) {
        return Some(reached);
    }
    offer_restored(effort, reached);
    None
}

/// Restoring the mean is cheap and done always; a full descent is done where it is likely to pay.
fn look_for_point(effort: &mut Effort<'_>, cuboid: &Cuboid, means: &[f64]) {
    let mean: Vec<_> = cuboid
        .frame()
        .iter()
        .zip(means)
        .map(|((origin, step), mean)| number::nearest(origin) + number::nearest(step) * mean)
        .collect();
    let is_lucky = effort.rng.usize(..=effort.region.depth) < 2;
    if offer_restored(effort, mean.clone()) || is_lucky {
        descend_from(effort, &mean);
    }
}

/// The search for a first feasible point, and for a curve along which there is no minimum.
pub(super) fn explore(effort: &mut Effort<'_>) {
    let (Some(terrain), Shape::Constrained(problem)) = (effort.prepared.terrain(), &effort.objective().shape) else {
        return;
    };
    let bounds = float_bounds(&problem.ranges);
    let mut escapes = Vec::new();
    for _ in 0..(EXPLORE_BUDGET / (2000 * terrain.cost())).clamp(2, 4 + bounds.len()) {
        let start = random_point(&bounds, &mut effort.rng);
        if !effort.is_settled() {
            offer_restored(effort, start.clone());
            escapes.extend(descend_from(effort, &start));
        }
    }
    if problem.ranges.iter().any(|range| range.ends().is_none()) {
        let base: Vec<_> = effort.best_point.iter().filter_map(|value| simplest_near(*value, 1e-9)).collect();
        let curves = terrain.curves(&base, &escapes, &mut effort.rng);
        effort.offer(curves);
    }
}
