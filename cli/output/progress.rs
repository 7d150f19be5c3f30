//! The live line on a terminal.

use std::time::{Duration, Instant};

use disos_shared::answer::{Answer, counted};
use indicatif::{ProgressBar, ProgressStyle};

use super::human;
use crate::arguments::OutputArguments;

/// A search that ends sooner never shows the line.
const REFRESH: Duration = Duration::from_millis(200);

pub struct Progress {
    /// It hides itself when standard error is not a terminal.
    bar: ProgressBar,
    last_shown: Instant,
}

impl Progress {
    pub fn new(style: OutputArguments) -> Self {
        let bar = if style.quiet { ProgressBar::hidden() } else { ProgressBar::new_spinner() };
        let look =
            ProgressStyle::with_template("{spinner} {wide_msg}").unwrap_or_else(|_| ProgressStyle::default_spinner());
        Self { bar: bar.with_style(look), last_shown: Instant::now() }
    }

    pub fn is_due(&self) -> bool {
        self.last_shown.elapsed() >= REFRESH && !self.bar.is_hidden()
    }

    pub fn show(&mut self, answer: &Answer) {
        self.last_shown = Instant::now();
        let gap = answer
            .lower_bound
            .zip(answer.upper_bound)
            .map_or("open".into(), |(lower, upper)| format!("{:.1e}", upper - lower));
        let workers = match (&answer.message, answer.threads) {
            (Some(message), 0) => message.clone(),
            (_, 0) => "waiting for workers".into(),
            (_, threads) => counted(threads.into(), "worker thread"),
        };
        let (bounds, time) = (human::interval(answer), human::duration(answer.seconds));
        self.bar.set_message(format!(
            "{bounds}  gap {gap}  {} open of {}  {workers}  {time}",
            answer.open_regions,
            answer.regions.max(answer.open_regions)
        ));
        self.bar.tick();
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
