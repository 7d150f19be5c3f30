//! Exact polynomials: sparse ones as users write them, and forms as identities need them.

mod basis;
pub mod bernstein;
mod dense;
mod form;
mod meter;
mod monomial;
mod polynomial;

#[doc(hidden)]
pub use basis::Basis;
pub use dense::{DenseForm, LinearMap};
pub use form::Form;
#[doc(hidden)]
pub use meter::Meter;
pub use monomial::{Monomial, Monomials, binomial};
pub use polynomial::Polynomial;
