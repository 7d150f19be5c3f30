//! The exact side of disos: problems and their file formats, regions and their splits, certificates
//! and the verifier. Nothing here solves a conic program or opens a socket.

pub mod algebra;
pub mod answer;
mod bounded;
pub mod certificate;
mod choice;
pub mod goal;
pub mod limits;
pub mod number;
pub mod objective;
pub mod problem;
pub mod read;
pub mod region;
pub mod settings;
pub mod size;
pub mod survey;
pub mod verify;
pub mod witness;
pub mod work;

pub use choice::UnknownChoice;
pub(crate) use choice::choice;
pub use problem::Refusal;

#[cfg(test)]
mod testing {
    use proptest::test_runner::{Config, RngSeed};

    pub fn seeded(cases: u32) -> Config {
        Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
    }
}
