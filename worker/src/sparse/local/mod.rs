//! Local searches for large problems.

mod barrier;
mod coordinates;
mod kkt;
mod polish;

pub use coordinates::Coordinates;
pub use kkt::Kkt;
