//! The constraints as a linear map on flat matrices, and its Schur complement.

use std::ops::Range;

use disos_kernels::{Accum, MatRef, Par, multiply, multiply_lower, square_mut};

use super::blocks::{Shape, TINY};
use crate::float::add_scaled;
use crate::program::{Entry, Program};

/// From this side on, computing only a triangle of a product is faster than computing all of it.
const TRIANGULAR_FROM: usize = 20;

/// An entry with its two places in the flat matrix. On the diagonal they coincide and the weight
/// is halved, so that weight · (X[place] + X[mirror]) is right everywhere.
#[derive(Clone, Copy)]
struct Term {
    place: u32,
    mirror: u32,
    constraint: u32,
    weight: f64,
}

/// One block's entries in the two orders that the Schur complement needs.
struct Pattern {
    /// By constraint.
    entries: Vec<Entry>,
    /// For each column, its part of the terms, which are by constraint within it.
    columns: Vec<Range<usize>>,
}

/// Room for the products of one block.
struct Workspace {
    left: Vec<f64>,
    right: Vec<f64>,
    product: Vec<f64>,
    /// The rows in which one constraint has entries, and the place of each row in that list.
    rows: Vec<usize>,
    slots: Vec<usize>,
}

pub(super) struct Operator {
    terms: Vec<Term>,
    /// The same terms as (row, constraint, weight), in half the memory, for the innermost loop.
    compact: Vec<(u32, u32, f64)>,
    patterns: Vec<Pattern>,
    workspace: Workspace,
}

impl Operator {
    pub fn new(program: &Program, shape: &Shape) -> Self {
        let slacks = program.coefficients.iter().zip(0..).filter(|(coefficient, _)| coefficient.slack);
        let slacks = slacks.map(|(_, constraint)| vec![Entry { constraint, row: 0, column: 0, weight: 1.0 }]);
        let (mut terms, mut compact, mut patterns) = (Vec::new(), Vec::new(), Vec::new());
        for (mut entries, (side, range)) in
            program.blocks.iter().map(|block| block.entries.clone()).chain(slacks).zip(&shape.blocks)
        {
            entries.sort_unstable_by_key(|entry| (entry.column, entry.constraint));
            let start_of =
                |column: usize| terms.len() + entries.partition_point(|entry| usize::from(entry.column) < column);
            let columns = (0..*side).map(|column| start_of(column)..start_of(column + 1)).collect();
            let at = |row: u16, column: u16| (range.start + usize::from(row) + usize::from(column) * side) as u32;
            terms.extend(entries.iter().map(|&entry| Term {
                place: at(entry.row, entry.column),
                mirror: at(entry.column, entry.row),
                constraint: entry.constraint,
                weight: 0.5 * entry.coefficient(),
            }));
            compact.extend(entries.iter().map(|entry| (entry.row.into(), entry.constraint, 0.5 * entry.coefficient())));
            entries.sort_unstable_by_key(|entry| entry.constraint);
            patterns.push(Pattern { entries, columns });
        }
        let side = shape.largest();
        let (wide, rows) = (vec![0.0; 2 * side * side], Vec::with_capacity(side));
        let workspace =
            Workspace { left: wide.clone(), right: wide, product: vec![0.0; side * side], rows, slots: vec![0; side] };
        Self { terms, compact, patterns, workspace }
    }

    /// values += scale · A(matrix). The matrix need not be symmetric.
    pub fn apply(&self, values: &mut [f64], scale: f64, matrix: &[f64]) {
        for term in &self.terms {
            values[term.constraint as usize] +=
                scale * term.weight * (matrix[term.place as usize] + matrix[term.mirror as usize]);
        }
    }

    /// matrix += A*(dual).
    pub fn add_adjoint(&self, matrix: &mut [f64], dual: &[f64]) {
        for term in &self.terms {
            let value = term.weight * dual[term.constraint as usize];
            matrix[term.place as usize] += value;
            matrix[term.mirror as usize] += value;
        }
    }

    /// Writes the lower triangle of Mᵢⱼ = ⟨Aⱼ, X Aᵢ Z⟩, by columns.
    ///
    /// For each i, only the entries of constraints j ≥ i are needed. In a monomial order those lie
    /// in the last columns of a block, so ever less of X Aᵢ Z has to be formed.
    #[inline(always)]
    pub fn schur(&mut self, shape: &Shape, schur: &mut [f64], x: &[f64], z: &[f64]) {
        let (count, room) = (schur.len().isqrt(), &mut self.workspace);
        schur.fill(0.0);
        for (pattern, (side, range)) in self.patterns.iter().zip(&shape.blocks) {
            let (x, z) = (&x[range.clone()], &z[range.clone()]);
            let mut first = 0;
            for entries in pattern.entries.chunk_by(|a, b| a.constraint == b.constraint) {
                let constraint = entries[0].constraint;
                let is_used_up = |column: &&Range<usize>| {
                    self.compact[(*column).clone()].last().is_none_or(|term| term.1 < constraint)
                };
                first += pattern.columns[first..].iter().take_while(is_used_up).count();
                room.sandwich(*side, first, entries, x, z);
                let sums = &mut schur[constraint as usize * count..][..count];
                for (column, product) in pattern.columns.iter().zip(room.product.chunks_exact(*side)).skip(first) {
                    for (row, other, weight) in
                        self.compact[column.clone()].iter().rev().take_while(|term| term.1 >= constraint)
                    {
                        sums[*other as usize] += weight * product[*row as usize];
                    }
                }
            }
        }
    }
}

impl Workspace {
    /// Writes the lower triangle of XAZ + ZAX, from row and column `first` on, for the A with these
    /// entries. A has few rows that are not zero, so with U those columns of X and V those of ZA,
    /// this is the thin product [U V]·[V U]ᵀ.
    #[inline(always)]
    fn sandwich(&mut self, side: usize, first: usize, entries: &[Entry], x: &[f64], z: &[f64]) {
        if side == 1 {
            self.product[0] = 2.0 * entries[0].weight * x[0] * z[0];
            return;
        }
        let length = side - first;
        let part = |column: usize| column * side + first..(column + 1) * side;
        self.rows.clear();
        for entry in entries {
            let (row, column) = (usize::from(entry.row), usize::from(entry.column));
            for (row, column) in [(row, column), (column, row)].into_iter().take(1 + usize::from(row != column)) {
                let is_new = self.rows.get(self.slots[row]) != Some(&row);
                if is_new {
                    self.slots[row] = self.rows.len();
                    self.rows.push(row);
                }
                let (u, v) = self.left[2 * length * self.slots[row]..][..2 * length].split_at_mut(length);
                if is_new {
                    u.copy_from_slice(&x[part(row)]);
                    v.iter_mut().zip(&z[part(column)]).for_each(|(v, z)| *v = entry.weight * z);
                } else {
                    add_scaled(v, entry.weight, &z[part(column)]);
                }
            }
        }
        let width = 2 * self.rows.len();
        let pairs = self.left[..width * length].chunks_exact(2 * length).map(|pair| pair.split_at(length));
        if length <= TINY {
            for column in 0..length {
                let sums = &mut self.product[part(first + column)];
                (column..length).for_each(|row| {
                    sums[row] = pairs.clone().map(|(u, v)| u[row] * v[column] + v[row] * u[column]).sum()
                });
            }
            return;
        }
        for ((u, v), swapped) in pairs.zip(self.right.chunks_exact_mut(2 * length)) {
            swapped[..length].copy_from_slice(v);
            swapped[length..].copy_from_slice(u);
        }
        let [left, right] = [&self.left, &self.right]
            .map(|columns| MatRef::from_column_major_slice(&columns[..length * width], length, width));
        let product = square_mut(&mut self.product, side).submatrix_mut(first, first, length, length);
        let kernel = if length >= TRIANGULAR_FROM { multiply_lower } else { multiply };
        kernel(product, Accum::Replace, left, right.transpose(), 1.0, Par::Seq);
    }
}
