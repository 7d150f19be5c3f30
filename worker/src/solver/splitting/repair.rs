//! Makes an iterate that meets the constraints semidefinite too, at the least cost in γ.
//!
//! Moving it towards a multiple of the identity pays only for its most negative eigenvalue, which
//! is much less than its whole distance from the cone.

use disos_kernels::{Mat, Par, Scratch};

use super::affine::{Affine, FREE_SCALE};
use super::diagonal::Diagonal;
use super::projection::unpack;
use crate::float::{add_scaled, dot, rescale};
use crate::solver::shifted_factor;

/// How the identity matrix stands to the constraints.
pub(super) enum Anchor {
    /// A(I) is this multiple of the unit, so adding δI lowers γ by δ times that.
    Unit(f64),
    /// X = scale·I is feasible with this γ, so mixing with it is too.
    Feasible { scale: f64, gamma: f64 },
    /// Other positive diagonals stand in for I, as on a box.
    Diagonal(Diagonal),
}

/// A solution whose blocks are semidefinite, in the solver's own scale for free variables.
pub(super) struct Repaired {
    pub factors: Vec<Mat<f64>>,
    pub free: Vec<f64>,
}

impl Anchor {
    pub fn find(affine: &Affine<'_>) -> Option<Self> {
        let program = affine.program;
        let mut image = vec![0.0; program.constraints()];
        let diagonal = program.blocks.iter().flat_map(|block| &block.entries).filter(|entry| entry.row == entry.column);
        diagonal.for_each(|entry| image[entry.constraint as usize] += entry.weight);
        let multiple = dot(&image, &program.unit);
        if image.iter().zip(&program.unit).all(|(image, unit)| (image - multiple * unit).abs() < 1e-12) {
            return Some(Self::Unit(multiple));
        }
        if affine.is_coupled() {
            return Diagonal::find(program).map(Self::Diagonal);
        }
        // Otherwise every coefficient must be free to exceed the identity's, as on a simplex.
        let rows = || (0..image.len()).map(|place| (program.target[place], program.unit[place], image[place]));
        let gamma = rows()
            .filter(|(.., image)| *image == 0.0)
            .map(|(target, unit, _)| target / unit)
            .fold(f64::INFINITY, f64::min);
        let scale = rows()
            .filter(|(.., image)| *image > 0.0)
            .map(|(target, unit, image)| (target - gamma * unit) / image)
            .fold(f64::INFINITY, f64::min);
        let all_signed = program.coefficients.iter().all(|coefficient| coefficient.nonnegative)
            && program.unit.iter().all(|unit| *unit > 0.0);
        (all_signed && gamma.is_finite() && scale > 0.0).then_some(Self::Feasible { scale, gamma })
    }

    /// The factors of a solution with γ = `wanted`, from packed blocks that meet the constraints
    /// with γ = `gamma`, if giving up the difference is enough.
    pub fn repair(
        &self,
        affine: &Affine<'_>,
        packed: &[f64],
        gamma: f64,
        wanted: f64,
        scratch: &mut Scratch,
        par: Par,
    ) -> Option<Repaired> {
        let (kept, shift) = match *self {
            Self::Unit(multiple) => (1.0, (gamma - wanted) / multiple),
            Self::Diagonal(Diagonal { multiple, .. }) => (1.0, (gamma - wanted) / multiple),
            Self::Feasible { scale, gamma: anchor } => {
                let kept = ((wanted - anchor) / (gamma - anchor)).clamp(1e-9, 1.0);
                (kept, scale * (1.0 - kept) / kept)
            }
        };
        let mut free = packed[affine.free.clone()].to_vec();
        if let Self::Diagonal(diagonal) = self {
            add_scaled(&mut free, shift / FREE_SCALE, &diagonal.free);
        }
        let factor = |(number, block): (usize, &crate::program::Block)| {
            let mut matrix = Mat::zeros(block.side(), block.side());
            unpack(&mut matrix, &packed[affine.blocks[number].clone()]);
            if let Self::Diagonal(diagonal) = self {
                diagonal.blocks[number]
                    .iter()
                    .enumerate()
                    .for_each(|(i, entry)| matrix[(i, i)] += shift * (entry - 1.0));
            }

            let mut factor = shifted_factor(matrix.as_ref(), shift, scratch, par)?;
            (0..block.side()).for_each(|column| rescale(factor.col_as_slice_mut(column), kept.sqrt()));
            Some(factor)
        };
        Some(Repaired { factors: affine.program.blocks.iter().enumerate().map(factor).collect::<Option<_>>()?, free })
    }
}
