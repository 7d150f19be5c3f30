//! Puts problems, theorems and proofs into words. Nothing here decides whether a proof holds.

mod names;
mod notation;
pub(crate) mod show;
mod theorem;
