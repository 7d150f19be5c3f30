//! Local searches for good points. They only suggest: a point counts once it is evaluated exactly.

pub mod clique;
pub mod constrained;
pub mod counterexample;
pub mod form;
pub(crate) mod lbfgs;
pub(crate) mod line;
pub mod polynomial;
pub mod projected;
pub mod ray;
mod restore;
mod runs;
pub mod snap;
