//! The constraints as a linear map on flat matrices, and its Schur complement.

use std::ops::Range;

use disos_kernels::{Accum, MatRef, Par, multiply, square_mut};

use super::blocks::Shape;
use crate::float::add_scaled;
use crate::program::{Entry, Program};

/// An entry with its two places in its block. On the diagonal they coincide and the weight is
/// halved, so that weight · (X[place] + X[mirror]) is right everywhere.
#[derive(Clone, Copy)]
struct Term {
    place: u32,
    mirror: u32,
    weight: f64,
}

/// The entries that one constraint has in one block.
struct Group {
    constraint: usize,
    terms: Range<usize>,
}

pub(super) struct Operator {
    terms: Vec<Term>,
    /// The (row, column) of each term.
    indices: Vec<(usize, usize)>,
    /// For each block, its groups by increasing constraint.
    groups: Vec<Vec<Group>>,
    left: Vec<f64>,
    right: Vec<f64>,
    product: Vec<f64>,
    /// Which column of `left` holds each row's column of X; `usize::MAX` for none.
    slots: Vec<usize>,
}

impl Operator {
    pub fn new(program: &Program, shape: &Shape) -> Self {
        let slacks = program.coefficients.iter().zip(0..).filter(|(coefficient, _)| coefficient.slack);
        let slacks = slacks.map(|(_, constraint)| vec![Entry { constraint, row: 0, column: 0, weight: 1.0 }]);
        let (mut terms, mut indices, mut groups) = (Vec::new(), Vec::new(), Vec::new());
        for (mut entries, (side, _)) in
            program.blocks.iter().map(|block| block.entries.clone()).chain(slacks).zip(&shape.blocks)
        {
            entries.sort_by_key(|entry| entry.constraint);
            let group = |run: &[Entry]| {
                for entry in run {
                    let (row, column) = (usize::from(entry.row), usize::from(entry.column));
                    terms.push(Term {
                        place: (row + column * side) as u32,
                        mirror: (column + row * side) as u32,
                        weight: 0.5 * entry.coefficient(),
                    });
                    indices.push((row, column));
                }
                Group { constraint: run[0].constraint as usize, terms: terms.len() - run.len()..terms.len() }
            };
            groups.push(entries.chunk_by(|a, b| a.constraint == b.constraint).map(group).collect());
        }
        let room = vec![0.0; shape.largest().pow(2)];
        Self {
            terms,
            indices,
            groups,
            left: room.clone(),
            right: room.clone(),
            product: room,
            slots: vec![usize::MAX; shape.largest()],
        }
    }

    fn inner(&self, group: &Group, block: &[f64]) -> f64 {
        self.terms[group.terms.clone()]
            .iter()
            .map(|term| term.weight * (block[term.place as usize] + block[term.mirror as usize]))
            .sum()
    }

    /// values += scale · A(matrix). The matrix need not be symmetric.
    pub fn apply(&self, shape: &Shape, values: &mut [f64], scale: f64, matrix: &[f64]) {
        for (groups, (_, range)) in self.groups.iter().zip(&shape.blocks) {
            groups
                .iter()
                .for_each(|group| values[group.constraint] += scale * self.inner(group, &matrix[range.clone()]));
        }
    }

    /// matrix += A*(dual).
    pub fn add_adjoint(&self, shape: &Shape, matrix: &mut [f64], dual: &[f64]) {
        for (groups, (_, range)) in self.groups.iter().zip(&shape.blocks) {
            let block = &mut matrix[range.clone()];
            for group in groups {
                for term in &self.terms[group.terms.clone()] {
                    block[term.place as usize] += term.weight * dual[group.constraint];
                    block[term.mirror as usize] += term.weight * dual[group.constraint];
                }
            }
        }
    }

    /// Writes the lower triangle of Mᵢⱼ = ⟨Aⱼ, X Aᵢ Z⟩, by columns.
    pub fn schur(&mut self, shape: &Shape, schur: &mut [f64], x: &[f64], z: &[f64]) {
        let count = schur.len().isqrt();
        schur.fill(0.0);
        for (block, (side, range)) in shape.blocks.iter().enumerate() {
            for first in 0..self.groups[block].len() {
                self.sandwich(*side, self.groups[block][first].terms.clone(), &x[range.clone()], &z[range.clone()]);
                let groups = &self.groups[block][first..];
                let column = &mut schur[groups[0].constraint * count..][..count];
                groups.iter().for_each(|group| column[group.constraint] += self.inner(group, &self.product));
            }
        }
    }

    /// product = X·A·Z for the A with these terms. A has few rows that are not zero, so this is a
    /// thin matrix product: those columns of X, times those rows of A·Z.
    fn sandwich(&mut self, side: usize, terms: Range<usize>, x: &[f64], z: &[f64]) {
        if side == 1 {
            self.product[0] = 2.0 * self.terms[terms.start].weight * x[0] * z[0];
            return;
        }
        let mut used = 0;
        for (term, &(row, column)) in self.terms[terms.clone()].iter().zip(&self.indices[terms.clone()]) {
            for (row, column) in [(row, column), (column, row)] {
                if self.slots[row] == usize::MAX {
                    self.slots[row] = used;
                    self.left[used * side..][..side].copy_from_slice(&x[row * side..][..side]);
                    self.right[used * side..][..side].fill(0.0);
                    used += 1;
                }
                add_scaled(&mut self.right[self.slots[row] * side..][..side], term.weight, &z[column * side..][..side]);
            }
        }
        for &(row, column) in &self.indices[terms] {
            (self.slots[row], self.slots[column]) = (usize::MAX, usize::MAX);
        }
        let [left, right] = [&self.left, &self.right]
            .map(|columns| MatRef::from_column_major_slice(&columns[..side * used], side, used));
        multiply(square_mut(&mut self.product, side), Accum::Replace, left, right.transpose(), 1.0, Par::Seq);
    }
}
