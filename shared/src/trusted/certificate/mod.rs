//! The certificate format, read as a stream. `docs/certificates.md` specifies it.

mod read;

use std::sync::Arc;

pub use read::{Listener, ReadError, read};
use serde::{Deserialize, Serialize};

use crate::trusted::number::Exact;
use crate::trusted::point::Point;
use crate::trusted::region::Split;
use crate::trusted::witness::Witness;

/// The version of the format that is written; every earlier one is read too.
pub const FORMAT: u32 = 1;

/// What a certificate asserts about the underlying minimum, in the user's units.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
pub struct Claims {
    /// The minimum is at least this.
    pub lower_bound: Option<Exact>,
    /// The value at the point is at most this.
    pub upper_bound: Option<Exact>,
    /// No point is feasible.
    pub infeasible: bool,
    /// A feasible point, or a curve along which there is no minimum.
    pub point: Option<Point>,
}

/// One step of a proof, which lists its tree depth first.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Entry {
    /// The region is divided, and the proofs for its children follow in order.
    Split(Arc<Split>),
    /// The region has a bound of its own.
    Leaf(Witness),
}
