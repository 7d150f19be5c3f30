//! Symmetric matrices, as the quadratic forms that they stand for.

use serde::{Deserialize, Serialize};

use crate::trusted::algebra::{Monomial, Polynomial};
use crate::trusted::number::{Exact, Rational};

/// A symmetric matrix with exact entries.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Matrix {
    /// A name for each row.
    #[serde(deserialize_with = "crate::trusted::bounded::rows")]
    pub variables: Vec<String>,
    /// The entries on and below the diagonal, row by row.
    #[serde(deserialize_with = "crate::trusted::bounded::terms")]
    pub lower_triangle: Vec<Exact>,
}

impl Matrix {
    /// The form xᵀQx.
    pub fn quadratic_form(&self) -> Polynomial {
        let places = (0..self.variables.len()).flat_map(|i| (0..=i).map(move |j| (i, j)));
        let term = |((i, j), Exact(entry)): ((usize, usize), &Exact)| {
            (Monomial::from_iter([i, j]), entry * Rational::from(if i == j { 1 } else { 2 }))
        };
        places.zip(&self.lower_triangle).map(term).collect()
    }

    /// The largest absolute entry; 1 for the zero matrix.
    pub fn scale(&self) -> Rational {
        let sizes = self.lower_triangle.iter().map(|entry| dashu_base::Abs::abs(entry.0.clone()));
        sizes.max().filter(|largest| !largest.is_zero()).unwrap_or(Rational::ONE)
    }
}
