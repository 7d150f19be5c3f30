//! Ctrl-C and SIGTERM: the first asks for an orderly stop, and a second Ctrl-C ends the process.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use crate::Cancel;
use crate::cli::failure::{Exit, Failure};

/// A flag that either signal sets.
pub fn listen() -> Result<Cancel, Failure> {
    let received = Arc::new(AtomicBool::new(false));
    flag::register_conditional_shutdown(SIGINT, Exit::StoppedEarly as i32, Arc::clone(&received))
        .map_err(Failure::new)?;
    for signal in [SIGINT, SIGTERM] {
        flag::register(signal, Arc::clone(&received)).map_err(Failure::new)?;
    }
    Ok(received.into())
}
