//! The affine half of the splitting. Each Gram entry feeds one coefficient, so AAᵀ is diagonal and
//! projecting on the constraints takes one pass over the entries.

use std::f64::consts::SQRT_2;
use std::ops::Range;

use crate::program::Program;

/// Newton steps on γ; each changes the set of tight inequalities, and few are ever needed.
const MAX_PASSES: usize = 50;

/// After a Newton step this small, the next would be about its square.
const SETTLED: f64 = 1e-4;

/// The constraints, on vectors that hold each block's packed lower triangle in turn.
pub(super) struct Affine<'a> {
    pub program: &'a Program,
    /// Where each block lies.
    pub blocks: Vec<Range<usize>>,
    /// For each place, the constraint that it feeds and its coefficient there.
    constraints: Vec<u32>,
    coefficients: Vec<f64>,
    /// 1/(AAᵀ)ᵢᵢ.
    pub inverse_norms: Vec<f64>,
    /// The least that each multiplier may be: zero for an inequality.
    floors: Vec<f64>,
}

impl<'a> Affine<'a> {
    pub fn new(program: &'a Program) -> Self {
        let length = program.blocks.iter().map(|block| block.entries.len()).sum();
        let (mut constraints, mut coefficients, mut norms) =
            (vec![0; length], vec![0.0; length], vec![0.0; program.constraints()]);
        let mut blocks: Vec<Range<usize>> = Vec::new();
        for block in &program.blocks {
            let start = blocks.last().map_or(0, |last| last.end);
            for entry in &block.entries {
                let (row, column) = (usize::from(entry.row), usize::from(entry.column));
                let place = start + column * block.side() - column * (column + 1) / 2 + row;
                (constraints[place], coefficients[place]) =
                    (entry.constraint, entry.weight * if row == column { 1.0 } else { SQRT_2 });
                norms[entry.constraint as usize] += coefficients[place] * coefficients[place];
            }
            blocks.push(start..start + block.entries.len());
        }
        // A constraint that no entry feeds binds γ alone, and must hold almost exactly.
        let inverse_norms = norms.into_iter().map(|norm: f64| 1.0 / norm.max(1e-4)).collect();
        let floors =
            program.coefficients.iter().map(|coefficient| if coefficient.slack { 0.0 } else { f64::NEG_INFINITY });
        Self { program, blocks, constraints, coefficients, inverse_norms, floors: floors.collect() }
    }

    pub fn length(&self) -> usize {
        self.constraints.len()
    }

    /// values = A(packed).
    pub fn apply(&self, values: &mut [f64], packed: &[f64]) {
        values.fill(0.0);
        for ((constraint, coefficient), entry) in self.constraints.iter().zip(&self.coefficients).zip(packed) {
            values[*constraint as usize] += coefficient * entry;
        }
    }

    /// The entries of A*(values).
    pub fn adjoint<'b>(&'b self, values: &'b [f64]) -> impl Iterator<Item = f64> + 'b {
        self.constraints
            .iter()
            .zip(&self.coefficients)
            .map(|(constraint, coefficient)| coefficient * values[*constraint as usize])
    }

    /// Given A(u) in `values`, maximises γ − ‖w − u‖²/(2·step) over the constraints. Then
    /// w = u − A*(λ), and this returns γ and leaves λ in `values`. `gamma` is a first guess.
    pub fn project(&self, values: &mut [f64], step: f64, mut gamma: f64) -> f64 {
        let program = self.program;
        values.iter_mut().zip(&program.target).for_each(|(value, target)| *value -= target);
        let rows = || program.unit.iter().zip(&self.inverse_norms).zip(&self.floors);
        // unit·λ must equal the step. It is convex and piecewise linear in γ.
        for _ in 0..MAX_PASSES {
            // Several running sums, so that no addition waits for the one before.
            let (mut intercepts, mut slopes) = ([0.0; 4], [0.0; 4]);
            for (place, (excess, ((unit, inverse_norm), floor))) in values.iter().zip(rows()).enumerate() {
                let weight =
                    f64::from_bits((unit * inverse_norm).to_bits() * u64::from(excess + gamma * unit >= *floor));
                intercepts[place % 4] += weight * excess;
                slopes[place % 4] += weight * unit;
            }
            let (intercept, slope): (f64, f64) = (intercepts.iter().sum(), slopes.iter().sum());
            let next = if slope > 0.0 { (step - intercept) / slope } else { gamma + 1.0 + gamma.abs() };
            if (std::mem::replace(&mut gamma, next) - next).abs() <= SETTLED * (1.0 + next.abs()) {
                break;
            }
        }
        for (value, ((unit, inverse_norm), floor)) in values.iter_mut().zip(rows()) {
            *value = ((*value + gamma * unit) * inverse_norm).max(*floor);
        }
        gamma
    }
}
