//! Exact polynomials: sparse ones as users write them, and forms as identities need them.

pub mod bernstein;
mod dense;
mod form;
mod monomial;
mod polynomial;

pub use dense::{DenseForm, LinearMap};
pub use form::Form;
pub use monomial::{Monomial, Monomials, binomial};
pub use polynomial::Polynomial;
