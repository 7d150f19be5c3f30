//! The Schur complement Mᵢⱼ = ⟨Aⱼ, X Aᵢ Z⟩, block by block.
//!
//! For each i, only the entries of constraints j ≥ i are needed. In a monomial order those lie
//! towards the last rows and columns of a block, so ever less of X Aᵢ Z has to be formed.

use std::ops::Range;

use disos_kernels::{SANDWICH_COLUMNS, Sandwich, square};

use super::blocks::Shape;
use crate::program::Entry;

/// An entry as the innermost loop reads it.
#[derive(Clone, Copy)]
struct Term {
    constraint: u32,
    row: u16,
    /// The least row among this term and the later ones of its column.
    least_row: u16,
    /// Half the coefficient, since the product is formed with its transpose added.
    weight: f64,
}

/// One block's entries in the two orders that are needed.
struct Pattern {
    /// By constraint.
    entries: Vec<Entry>,
    /// By column, and by constraint within each.
    terms: Vec<Term>,
    columns: Vec<Range<usize>>,
}

pub(super) struct Schur {
    patterns: Vec<Pattern>,
    sandwich: Sandwich,
    /// The terms of each column that are still needed, and the first such row in each group of columns.
    columns: Vec<Range<usize>>,
    first_rows: Vec<usize>,
}

impl Pattern {
    fn new(mut entries: Vec<Entry>, side: usize) -> Self {
        entries.sort_unstable_by_key(|entry| (entry.column, entry.constraint));
        let start_of = |column: usize| entries.partition_point(|entry| usize::from(entry.column) < column);
        let columns: Vec<_> = (0..side).map(|column| start_of(column)..start_of(column + 1)).collect();
        let term = |entry: &Entry| Term {
            constraint: entry.constraint,
            row: entry.row,
            least_row: entry.row,
            weight: 0.5 * entry.coefficient(),
        };
        let mut terms: Vec<_> = entries.iter().map(term).collect();
        for place in columns.iter().flat_map(|column| (column.start + 1..column.end).rev()) {
            terms[place - 1].least_row = terms[place - 1].row.min(terms[place].least_row);
        }
        entries.sort_unstable_by_key(|entry| entry.constraint);
        Self { entries, terms, columns }
    }
}

impl Schur {
    pub fn new(blocks: Vec<Vec<Entry>>, shape: &Shape) -> Self {
        let patterns =
            blocks.into_iter().zip(&shape.blocks).map(|(entries, (side, _))| Pattern::new(entries, *side)).collect();
        let side = shape.largest();
        Self {
            patterns,
            sandwich: Sandwich::new(side),
            columns: Vec::with_capacity(side),
            first_rows: Vec::with_capacity(side),
        }
    }

    /// Writes the lower triangle of M, by columns.
    pub fn form(&mut self, shape: &Shape, schur: &mut [f64], x: &[f64], z: &[f64]) {
        let count = schur.len().isqrt();
        schur.fill(0.0);
        for (Pattern { entries, terms, columns }, (side, range)) in self.patterns.iter().zip(&shape.blocks) {
            if *side == 1 {
                for (place, term) in terms.iter().enumerate() {
                    let (sums, product) = (
                        &mut schur[term.constraint as usize * count..],
                        4.0 * term.weight * x[range.start] * z[range.start],
                    );
                    terms[place..].iter().for_each(|other| sums[other.constraint as usize] += other.weight * product);
                }
                continue;
            }
            self.sandwich.load(square(&x[range.clone()], *side), square(&z[range.clone()], *side));
            self.columns.clone_from(columns);
            for entries in entries.chunk_by(|a, b| a.constraint == b.constraint) {
                let first_row = |column: &Range<usize>| {
                    terms[column.clone()].first().map_or(usize::MAX, |term| term.least_row.into())
                };
                self.first_rows.clear();
                self.first_rows.extend(
                    self.columns
                        .chunks(SANDWICH_COLUMNS)
                        .map(|group| group.iter().map(first_row).fold(usize::MAX, usize::min)),
                );
                self.sandwich.compute(
                    entries.iter().map(|entry| (entry.row.into(), entry.column.into(), entry.weight)),
                    &self.first_rows,
                );
                let sums = &mut schur[entries[0].constraint as usize * count..][..count];
                for (number, column) in self.columns.iter().enumerate() {
                    let product = self.sandwich.column(number);
                    terms[column.clone()].iter().for_each(|term| {
                        sums[term.constraint as usize] += term.weight * product[usize::from(term.row)]
                    });
                }
                entries.iter().for_each(|entry| self.columns[usize::from(entry.column)].start += 1);
            }
        }
    }
}
