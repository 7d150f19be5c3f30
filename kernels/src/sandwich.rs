//! XAZ + ZAX for a very sparse A, which is most of the work in a Schur complement.
//!
//! As a matrix product it would need its thin factors gathered first, and at these sizes the
//! gathering and the call cost more than the arithmetic. This reads X and Z where they lie.

use faer::MatRef;
use pulp::{Simd, WithSimd};

/// The product is computed in groups of this many columns.
pub const SANDWICH_COLUMNS: usize = 4;
/// Columns are padded to a multiple of this, which is two of the widest vectors.
const PADDING: usize = 16;

/// Two symmetric matrices X and Z, and room for their product with any A.
pub struct Sandwich {
    stride: usize,
    /// The columns of X, and then those of Z.
    columns: Vec<f64>,
    /// (start of one column, start of another, weight) for each outer product in the sum.
    outer_products: Vec<(usize, usize, f64)>,
    product: Vec<f64>,
    side: usize,
}

impl Sandwich {
    /// Room for matrices up to this side.
    pub fn new(largest: usize) -> Self {
        let area = largest.next_multiple_of(PADDING).pow(2);
        Self { stride: 0, columns: vec![0.0; 2 * area], outer_products: Vec::new(), product: vec![0.0; area], side: 0 }
    }

    /// Sets X and Z. Whatever is left in the padding only reaches the padding of the product.
    pub fn load(&mut self, x: MatRef<'_, f64>, z: MatRef<'_, f64>) {
        (self.side, self.stride) = (x.nrows(), x.nrows().next_multiple_of(PADDING));
        for (padded, column) in self.columns.chunks_exact_mut(self.stride).zip(x.col_iter().chain(z.col_iter())) {
            padded.iter_mut().zip(column.iter()).for_each(|(padded, entry)| *padded = *entry);
        }
    }

    /// Computes the product for the symmetric A with these entries (row, column, value) in one
    /// triangle. Each group of columns is computed from its row in `first_rows` down.
    pub fn compute(&mut self, entries: impl Iterator<Item = (usize, usize, f64)>, first_rows: &[usize]) {
        self.outer_products.clear();
        for (row, column, value) in entries {
            for (a, b) in [(row, column), (column, row)].into_iter().take(1 + usize::from(row != column)) {
                let (of_x, of_z) = (a * self.stride, (self.side + b) * self.stride);
                self.outer_products.extend([(of_x, of_z, value), (of_z, of_x, value)]);
            }
        }
        pulp::Arch::new().dispatch(Tiles { sandwich: self, first_rows });
    }

    /// One column of the last product.
    #[inline]
    pub fn column(&self, column: usize) -> &[f64] {
        &self.product[column * self.stride..][..self.side]
    }
}

struct Tiles<'a> {
    sandwich: &'a mut Sandwich,
    first_rows: &'a [usize],
}

impl WithSimd for Tiles<'_> {
    type Output = ();

    /// Each tile is two vectors high and one group wide, and stays in registers until it is complete.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Sandwich { stride, columns, outer_products, product, side } = self.sandwich;
        let height = 2 * size_of::<S::f64s>() / size_of::<f64>();
        for (group, first_row) in self.first_rows.iter().enumerate().filter(|(_, first_row)| **first_row < *side) {
            let left = group * SANDWICH_COLUMNS;
            // Tiles end at the last row where they can, so that none of their rows is wasted there.
            let start = side.saturating_sub((*side - first_row).next_multiple_of(height));
            for top in (start..*side).step_by(height) {
                let mut tile = [[simd.splat_f64s(0.0); 2]; SANDWICH_COLUMNS];
                for &(down, across, weight) in outer_products.iter() {
                    let (rows, weight) =
                        (S::as_simd_f64s(&columns[down + top..down + top + height]).0, simd.splat_f64s(weight));
                    let rows = [simd.mul_f64s(rows[0], weight), simd.mul_f64s(rows[1], weight)];
                    for (sums, factor) in tile.iter_mut().zip(&columns[across + left..across + left + SANDWICH_COLUMNS])
                    {
                        let factor = simd.splat_f64s(*factor);
                        *sums = [
                            simd.mul_add_e_f64s(rows[0], factor, sums[0]),
                            simd.mul_add_e_f64s(rows[1], factor, sums[1]),
                        ];
                    }
                }
                for (offset, sums) in tile.iter().enumerate() {
                    S::as_mut_simd_f64s(&mut product[(left + offset) * *stride + top..][..height])
                        .0
                        .copy_from_slice(sums);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use faer::Mat;

    use super::*;
    use crate::tests::{definite, obvious};

    #[test]
    fn the_wanted_part_matches_two_full_products() {
        let mut sandwich = Sandwich::new(37);
        for side in [37, 16, 9, 2] {
            let (x, z) = (definite(side), obvious(definite(side).as_ref(), definite(side).as_ref()));
            let (entries, mut a) = ([(side - 1, 0, 2.0), (1, 1, -0.5)], Mat::zeros(side, side));
            entries.iter().for_each(|&(row, column, value)| (a[(row, column)], a[(column, row)]) = (value, value));
            let half = obvious(obvious(x.as_ref(), a.as_ref()).as_ref(), z.as_ref());
            sandwich.load(x.as_ref(), z.as_ref());
            sandwich.compute(entries.into_iter(), &(0..side).step_by(SANDWICH_COLUMNS).collect::<Vec<_>>());
            for (row, column) in (0..side).flat_map(|row| (0..=row).map(move |column| (row, column))) {
                assert!((sandwich.column(column)[row] - half[(row, column)] - half[(column, row)]).abs() < 1e-9);
            }
        }
    }
}
