//! Looks for a feasible curve xᵢ = aᵢ + bᵢsᵏⁱ along which the objective falls without limit.

use disos_shared::number::{self, Exact, Rational};
use disos_shared::verify::point::Point;
use fastrand::Rng;

use super::constrained::ConstrainedDescent;
use super::snap::simplest_near;
use crate::float::largest;

/// The multiplications that the random trials may take.
const BUDGET: usize = 2_000_000;
const MAX_TRIALS: usize = 600;
/// Values of s at which a curve must look right before it is checked exactly.
const PROBES: [f64; 3] = [1e3, 1e5, 1e7];

impl ConstrainedDescent {
    /// Curves worth checking exactly. They start at the origin or at `base`, and head for the
    /// points of `escapes`, where descent ran away, or in simple random directions.
    pub fn curves(&self, base: &[Rational], escapes: &[Vec<f64>], rng: &mut Rng) -> Vec<Point> {
        let count = self.bounds.len();
        let mut headings: Vec<Vec<(Rational, usize)>> = Vec::new();
        for (escape, tolerance) in
            escapes.iter().flat_map(|escape| [3e-2, 1e-3, 1e-6].map(|tolerance| (escape, tolerance)))
        {
            let size = largest(escape);
            headings.extend(
                escape
                    .iter()
                    .map(|value| Some((simplest_near(value / size, tolerance)?, 1)))
                    .collect::<Option<Vec<_>>>(),
            );
        }
        for trial in 0..(BUDGET / (3 * self.cost())).min(MAX_TRIALS) {
            let (highest, moving) = (1 + trial * 4 / MAX_TRIALS, rng.usize(..count.max(1)));
            let share = rng.f64();
            let mut part = |variable: usize| {
                let moves = variable == moving || rng.f64() < share;
                (
                    Rational::from(if moves { [-1, 1][rng.usize(..2)] } else { 0 }),
                    rng.usize(usize::from(variable == moving || trial % 2 == 0)..=highest),
                )
            };
            headings.push((0..count).map(&mut part).collect());
        }
        let origin = vec![Rational::ZERO; count];
        let curves = headings.iter().flat_map(|heading| [&origin[..], base].map(|start| (start, heading)));
        let promising = curves.filter(|(start, heading)| start.len() == count && self.looks_unbounded(start, heading));
        let point = |(start, heading): (&[Rational], &Vec<(Rational, usize)>)| Point {
            curve: heading.iter().map(|(step, power)| (Exact(step.clone()), *power)).collect(),
            ..Point::new(start.iter().cloned())
        };
        promising.take(8).map(point).collect()
    }

    fn looks_unbounded(&self, start: &[Rational], heading: &[(Rational, usize)]) -> bool {
        let mut previous = f64::INFINITY;
        PROBES.into_iter().all(|s| {
            let along = start
                .iter()
                .zip(heading)
                .map(|(start, (step, power))| number::nearest(start) + number::nearest(step) * s.powi(*power as i32));
            let point: Vec<_> = along.collect();
            let far = super::constrained::FAR;
            let in_range = point
                .iter()
                .zip(&self.bounds)
                .all(|(value, (lower, upper))| (*lower <= -far || value >= lower) && (*upper >= far || value <= upper));
            let value = self.objective.value(&point);
            let falls = value < std::mem::replace(&mut previous, value) - 1e-9 * value.abs();
            in_range && falls && self.violations(&point, 0.0).iter().all(|violation| violation.relative < 1e-12)
        })
    }
}
