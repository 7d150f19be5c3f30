//! The sparse method for boxes: relaxations sized by a problem's terms, their solvers, and local searches.
//! Floats only propose. Each bound is what the verifier's own code derives from the witness.
//! Each file uses only those that are listed above it.

pub mod model;

pub mod propagate;

pub mod frame;

mod chordal;

pub mod relaxation;

mod builder;

pub mod rungs;

pub mod dense;

pub mod interior;

mod triangles;

pub mod splitting;

mod elimination;

mod repair;

pub mod prove;

pub mod powers;

pub mod convex;

pub mod guide;

pub mod local;
