//! The Schur complement Mᵢⱼ = ⟨Aⱼ, X Aᵢ Z⟩, block by block.
//!
//! For each i, only the entries of constraints j ≥ i are needed. In a monomial order those lie
//! towards the last rows and columns of a block, so ever less of X Aᵢ Z has to be formed.

use std::ops::Range;

use disos_kernels::{SANDWICH_COLUMNS, Sandwich, square};

use super::blocks::Shape;
use crate::program::Entry;

/// An entry as the innermost loops read it.
#[derive(Clone, Copy)]
struct Term {
    row: u16,
    column: u16,
    /// Where it lies in the sandwich's product.
    place: u32,
    /// Half the coefficient, since the product is formed with its transpose added.
    weight: f64,
}

impl Term {
    /// The row, column and value in Aᵢ. Off the diagonal, two such entries share the coefficient.
    fn in_matrix(&self) -> (usize, usize, f64) {
        (self.row.into(), self.column.into(), if self.row == self.column { 2.0 * self.weight } else { self.weight })
    }
}

/// One block's entries, by constraint.
struct Pattern {
    terms: Vec<Term>,
    /// Each constraint that the block enters, with its terms.
    constraints: Vec<(usize, Range<usize>)>,
    /// For each of those, the first row in each group of columns that it or a later one enters.
    first_rows: Vec<u16>,
}

pub(super) struct Schur {
    patterns: Vec<Pattern>,
    sandwich: Sandwich,
}

impl Pattern {
    fn new(mut entries: Vec<Entry>, side: usize) -> Self {
        entries.sort_by_key(|entry| entry.constraint);
        let term = |entry: &Entry| Term {
            row: entry.row,
            column: entry.column,
            place: Sandwich::place(side, entry.row.into(), entry.column.into()) as u32,
            weight: 0.5 * entry.coefficient(),
        };
        let mut end = 0;
        let runs = entries.chunk_by(|a, b| a.constraint == b.constraint).map(|run| {
            end += run.len();
            (run[0].constraint as usize, end - run.len()..end)
        });
        let constraints: Vec<_> = runs.collect();
        let mut least = vec![u16::MAX; side.div_ceil(SANDWICH_COLUMNS)];
        let mut first_rows = least.repeat(constraints.len());
        for (first_rows, (_, run)) in first_rows.chunks_exact_mut(least.len()).zip(&constraints).rev() {
            for entry in &entries[run.clone()] {
                let group = usize::from(entry.column) / SANDWICH_COLUMNS;
                least[group] = least[group].min(entry.row);
            }
            first_rows.copy_from_slice(&least);
        }
        Self { terms: entries.iter().map(term).collect(), constraints, first_rows }
    }

    /// Adds the block's part of one column of M, from the product for its constraint of this number.
    fn add_column(&self, number: usize, product: &[f64], column: &mut [f64]) {
        for (constraint, run) in &self.constraints[number..] {
            column[*constraint] +=
                self.terms[run.clone()].iter().map(|term| term.weight * product[term.place as usize]).sum::<f64>();
        }
    }
}

impl Schur {
    pub fn new(blocks: Vec<Vec<Entry>>, shape: &Shape) -> Self {
        let patterns =
            blocks.into_iter().zip(&shape.blocks).map(|(entries, (side, _))| Pattern::new(entries, *side)).collect();
        Self { patterns, sandwich: Sandwich::new(shape.largest()) }
    }

    /// Writes the lower triangle of M, by columns.
    pub fn form(&mut self, shape: &Shape, schur: &mut [f64], x: &[f64], z: &[f64]) {
        let count = schur.len().isqrt();
        schur.fill(0.0);
        for (pattern, (side, range)) in self.patterns.iter().zip(&shape.blocks) {
            let Pattern { terms, constraints, first_rows } = pattern;
            if *side == 1 {
                let weight = |run: &Range<usize>| terms[run.clone()].iter().map(|term| term.weight).sum::<f64>();
                for (number, (constraint, run)) in constraints.iter().enumerate() {
                    let product = 4.0 * weight(run) * x[range.start] * z[range.start];
                    for (other, run) in &constraints[number..] {
                        schur[constraint * count + other] += weight(run) * product;
                    }
                }
                continue;
            }
            self.sandwich.load(square(&x[range.clone()], *side), square(&z[range.clone()], *side));
            let first_rows = first_rows.chunks_exact(side.div_ceil(SANDWICH_COLUMNS));
            for (number, ((constraint, run), first_rows)) in constraints.iter().zip(first_rows).enumerate() {
                let entries = terms[run.clone()].iter().map(Term::in_matrix);
                let product = self.sandwich.compute(entries, first_rows);
                pattern.add_column(number, product, &mut schur[constraint * count..][..count]);
            }
        }
    }
}
