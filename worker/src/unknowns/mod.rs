//! The numerical steps of a search for unknowns. None of them is trusted: what they suggest is
//! proved by ordinary sign proofs on one side, and by exact weights on the other.

mod cuts;
mod equations;
mod evidence;
mod identity;
mod linear;
mod quadric;
mod relaxation;
mod space;
mod splitting;
mod violations;
mod weights;
mod zeros;

pub use cuts::{Cuts, Outer};
pub use relaxation::{Relaxation, Suggestion};
pub use space::{Affine, Space};
pub use splitting::Feasible;
