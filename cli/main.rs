//! The `disos` command.

use std::process::ExitCode;

/// Regions are made on one thread and freed on another, where the system's allocator takes a lock.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    ExitCode::from(disos::cli::main(std::env::args_os().collect()))
}
