//! The eigenpairs on one side of zero, which is all that a projection on the semidefinite cone needs.
//!
//! faer reduces the matrix to tridiagonal form. The eigenvalues then come from QL iteration without
//! square roots, and only the wanted eigenvectors from inverse iteration. This takes half to two
//! thirds of the time of a full decomposition, and less when few pairs are wanted.

use faer::dyn_stack::StackReq;
use faer::linalg::evd::tridiag;
use faer::linalg::{householder, qr};
use faer::{Conj, Mat, MatRef, Par};

use crate::{Breakdown, Scratch};

/// QL iteration takes about two sweeps for each eigenvalue.
const MAX_SWEEPS: usize = 60;
/// Shifts miss their eigenvalue by this much, so that a multiple one amplifies its vectors alike.
const SHIFT_OFFSET: f64 = 1e-11;
/// Eigenvectors whose values are closer than this are orthogonalised against each other.
const CLUSTER_GAP: f64 = 1e-5;

/// A sign of eigenvalues.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Side {
    /// Below zero.
    Negative,
    /// Above zero.
    Positive,
}

/// The eigenpairs of whichever sign has fewer, with storage that is reused from call to call.
pub struct OneSide {
    /// The sign.
    pub side: Side,
    /// How many eigenvalues have it.
    pub count: usize,
    /// Those eigenvalues, from the outside in, and then any extra ones that were asked for.
    pub values: Vec<f64>,
    vectors: Mat<f64>,
    reduced: Mat<f64>,
    reflectors: Mat<f64>,
    diagonal: Vec<f64>,
    beside: Vec<f64>,
    squares: Vec<f64>,
    elimination: Vec<Row>,
}

/// One row of the pivoted LU factorisation of a tridiagonal matrix.
#[derive(Clone, Copy, Default)]
struct Row {
    inverse_pivot: f64,
    upper: [f64; 2],
    multiplier: f64,
    swapped: bool,
}

impl OneSide {
    /// Storage for matrices with this many rows, at least 1.
    pub fn new(rows: usize) -> Self {
        Self {
            side: Side::Negative,
            count: 0,
            values: Vec::with_capacity(rows),
            vectors: Mat::zeros(rows, rows),
            reduced: Mat::zeros(rows, rows),
            reflectors: Mat::zeros(qr::no_pivoting::factor::recommended_block_size::<f64>(rows, rows), rows - 1),
            diagonal: vec![0.0; rows],
            beside: vec![0.0; rows],
            squares: vec![0.0; rows],
            elimination: vec![Row::default(); rows],
        }
    }

    /// A column for each of [`Self::values`].
    pub fn vectors(&self) -> MatRef<'_, f64> {
        self.vectors.subcols(0, self.values.len())
    }

    /// Decomposes the symmetric matrix with this lower triangle, going `extra` pairs past zero.
    pub fn compute(
        &mut self,
        matrix: MatRef<'_, f64>,
        extra: usize,
        scratch: &mut Scratch,
        par: Par,
    ) -> Result<(), Breakdown> {
        let rows = matrix.nrows();
        let stack = scratch.stack(StackReq::any_of(&[
            tridiag::tridiag_in_place_scratch::<f64>(rows, par, Default::default()),
            householder::apply_block_householder_sequence_on_the_left_in_place_scratch::<f64>(
                rows,
                self.reflectors.nrows(),
                rows,
            ),
        ]));
        self.reduced.copy_from_triangular_lower(matrix);
        tridiag::tridiag_in_place(self.reduced.as_mut(), self.reflectors.as_mut(), par, stack, Default::default());
        for i in 0..rows {
            self.diagonal[i] = self.reduced[(i, i)];
            self.beside[i] = if i + 1 < rows { self.reduced[(i + 1, i)] } else { 0.0 };
        }
        let norm =
            self.diagonal.iter().chain(&self.beside).fold(f64::MIN_POSITIVE, |norm, entry| norm.max(entry.abs()));
        self.diagonal.iter_mut().chain(&mut self.beside).for_each(|entry| *entry /= norm);
        self.find_values()?;
        let negative = self.values.partition_point(|value| *value < 0.0);
        (self.side, self.count) =
            if 2 * negative <= rows { (Side::Negative, negative) } else { (Side::Positive, rows - negative) };
        if self.side == Side::Positive {
            self.values.reverse();
        }
        self.values.truncate(self.count + extra);
        self.find_vectors();
        self.values.iter_mut().for_each(|value| *value *= norm);
        householder::apply_block_householder_sequence_on_the_left_in_place_with_conj(
            self.reduced.submatrix(1, 0, rows - 1, rows - 1),
            self.reflectors.as_ref(),
            Conj::No,
            self.vectors.submatrix_mut(1, 0, rows - 1, self.values.len()),
            par,
            stack,
        );
        Ok(())
    }

    /// All eigenvalues, in increasing order, by the variant of QL due to Pal, Walker and Kahan.
    fn find_values(&mut self) -> Result<(), Breakdown> {
        let (values, squares) = (&mut self.values, &mut self.squares);
        values.clone_from(&self.diagonal);
        squares.iter_mut().zip(&self.beside).for_each(|(square, entry)| *square = entry * entry);
        for top in 0..values.len() {
            for sweeps in 0.. {
                let negligible = squares[top..].iter().position(|square| *square <= f64::EPSILON * f64::EPSILON);
                let bottom = top + negligible.filter(|_| sweeps < MAX_SWEEPS).ok_or(Breakdown)?;
                if bottom == top {
                    break;
                }
                sweep(&mut values[top..=bottom], &mut squares[top..=bottom]);
            }
        }
        values.sort_unstable_by(f64::total_cmp);
        values.iter().all(|value| value.is_finite()).then_some(()).ok_or(Breakdown)
    }

    fn find_vectors(&mut self) {
        let (mut cluster, mut noise) = (0, 1u32);
        for column in 0..self.values.len() {
            if column > 0 && (self.values[column] - self.values[column - 1]).abs() > CLUSTER_GAP {
                cluster = column;
            }
            self.eliminate(self.values[column] + SHIFT_OFFSET);
            let (earlier, mut rest) = self.vectors.as_mut().split_at_col_mut(column);
            let Some(vector) = rest.as_mut().col_mut(0).try_as_col_major_mut().map(|column| column.as_slice_mut())
            else {
                return;
            };
            for entry in vector.iter_mut() {
                noise = noise.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
                *entry = f64::from(noise as i32);
            }
            for _ in 0..2 {
                substitute(&self.elimination, vector);
                for other in (cluster..column).filter_map(|other| Some(earlier.as_ref().col(other).try_as_col_major()?.as_slice())) {
                    let overlap: f64 = other.iter().zip(&*vector).map(|(a, b)| a * b).sum();
                    vector.iter_mut().zip(other.iter()).for_each(|(entry, along)| *entry -= overlap * along);
                }
                let inverse_length = vector.iter().map(|entry| entry * entry).sum::<f64>().sqrt().recip();
                vector.iter_mut().for_each(|entry| *entry *= inverse_length);
            }
        }
    }

    /// Factorises T − shift·I with row swaps.
    fn eliminate(&mut self, shift: f64) {
        let (mut pivot, mut right) = (self.diagonal[0] - shift, self.beside[0]);
        for (i, row) in self.elimination.iter_mut().enumerate() {
            let below = [
                self.beside[i],
                self.diagonal.get(i + 1).map_or(0.0, |entry| entry - shift),
                *self.beside.get(i + 1).unwrap_or(&0.0),
            ];
            let swapped = below[0].abs() > pivot.abs();
            let (kept, other) = if swapped { (below, [pivot, right, 0.0]) } else { ([pivot, right, 0.0], below) };
            let inverse_pivot = 1.0 / kept[0].abs().max(f64::EPSILON).copysign(kept[0]);
            let multiplier = other[0] * inverse_pivot;
            *row = Row { inverse_pivot, upper: [kept[1], kept[2]], multiplier, swapped };
            (pivot, right) = (other[1] - multiplier * kept[1], other[2] - multiplier * kept[2]);
        }
    }
}

/// One shifted QL sweep over an unreduced block, given its diagonal and the squares beside it.
fn sweep(diagonal: &mut [f64], squares: &mut [f64]) {
    let last = diagonal.len() - 1;
    let half_gap = 0.5 * (diagonal[1] - diagonal[0]);
    let shift = diagonal[0] - squares[0] / (half_gap + (half_gap * half_gap + squares[0]).sqrt().copysign(half_gap));
    let (mut cosine, mut sine, mut gamma) = (1.0, 0.0, diagonal[last] - shift);
    let mut carried = gamma * gamma;
    for i in (0..last).rev() {
        let (square, previous_gamma, previous_cosine) = (squares[i], gamma, cosine);
        let radius = carried + square;
        squares[i + 1] = sine * radius;
        let inverse_cosine = radius / carried;
        (cosine, sine) = (carried / radius, square / radius);
        gamma = cosine * (diagonal[i] - shift) - sine * previous_gamma;
        diagonal[i + 1] = previous_gamma + (diagonal[i] - gamma);
        carried = if inverse_cosine.is_finite() { gamma * gamma * inverse_cosine } else { previous_cosine * square };
    }
    (squares[0], diagonal[0]) = (sine * carried, shift + gamma);
}

/// Solves the factorised system in place.
fn substitute(rows: &[Row], vector: &mut [f64]) {
    let mut current = vector[0];
    for (i, row) in rows.iter().enumerate() {
        let next = *vector.get(i + 1).unwrap_or(&0.0);
        let (kept, other) = if row.swapped { (next, current) } else { (current, next) };
        (vector[i], current) = (kept, other - row.multiplier * kept);
    }
    let mut solved = [0.0; 2];
    for (entry, row) in vector.iter_mut().zip(rows).rev() {
        *entry = (*entry - row.upper[1] * solved[1] - row.upper[0] * solved[0]) * row.inverse_pivot;
        solved = [*entry, solved[0]];
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::eigen;
    use crate::tests::{assert_close, obvious, random};

    /// Σ value · vector · vectorᵀ over the values that `keep` accepts.
    fn part(values: &[f64], vectors: MatRef<'_, f64>, keep: impl Fn(f64) -> bool) -> Mat<f64> {
        let scaled = Mat::from_fn(vectors.nrows(), values.len(), |i, j| {
            if keep(values[j]) { vectors[(i, j)] * values[j] } else { 0.0 }
        });
        obvious(scaled.as_ref(), vectors.transpose())
    }

    fn assert_matches_full_decomposition(matrix: MatRef<'_, f64>) {
        let mut one_side = OneSide::new(matrix.nrows());
        one_side.compute(matrix, 2, &mut Scratch::default(), Par::Seq).unwrap();
        let keep = |value: f64| (value < 0.0) == (one_side.side == Side::Negative);
        let (values, vectors) = eigen(matrix).unwrap();
        assert_close(
            part(&one_side.values, one_side.vectors(), keep).as_ref(),
            part(&values, vectors.as_ref(), keep).as_ref(),
        );
    }

    #[test]
    fn one_side_matches_the_full_decomposition() {
        for side in [1, 2, 3, 10, 33, 80] {
            (0..4).for_each(|seed| assert_matches_full_decomposition(random(side, side, seed).as_ref()));
        }
    }

    #[test]
    fn repeated_eigenvalues_get_independent_vectors() {
        let (_, basis) = eigen(random(40, 40, 5).as_ref()).unwrap();
        let values: Vec<_> = (0..40).map(|index| [-1.0, 0.0, 2.0, 2.0 + 1e-9][index % 4]).collect();
        assert_matches_full_decomposition(part(&values, basis.as_ref(), |_| true).as_ref());
        assert_matches_full_decomposition(Mat::from_fn(9, 9, |i, j| if i == j { values[i] } else { 0.0 }).as_ref());
        assert_matches_full_decomposition(Mat::zeros(4, 4).as_ref());
    }
}
