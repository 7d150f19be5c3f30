//! Local searches for large problems.

mod barrier;
mod coordinates;
mod kkt;
mod polish;
mod vertex;

pub use coordinates::Coordinates;
pub use kkt::Kkt;
pub use vertex::exact_vertex;
