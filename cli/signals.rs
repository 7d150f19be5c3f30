//! Ctrl-C and SIGTERM: the first asks for an orderly stop, and a second Ctrl-C ends the process.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use crate::failure::{Exit, Failure};

/// Whether a stop has been asked for.
#[derive(Clone)]
pub struct Signals(Arc<AtomicBool>);

impl Signals {
    pub fn listen() -> Result<Self, Failure> {
        let received = Arc::new(AtomicBool::new(false));
        flag::register_conditional_shutdown(SIGINT, Exit::StoppedEarly as i32, Arc::clone(&received))
            .map_err(Failure::new)?;
        for signal in [SIGINT, SIGTERM] {
            flag::register(signal, Arc::clone(&received)).map_err(Failure::new)?;
        }
        Ok(Self(received))
    }

    pub fn received(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    /// Completes when a stop has been asked for.
    pub async fn wait(&self) {
        while !self.received() {
            tokio::time::sleep(std::time::Duration::from_millis(50)).await;
        }
    }
}
