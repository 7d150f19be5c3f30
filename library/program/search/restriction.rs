//! The first phase: unknowns from the sum-of-squares restriction.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use disos_shared::number;
use disos_worker::solver::Control;
use disos_worker::unknowns::{Relaxation, Suggestion};

use super::{INNER_SHARE, Search, exact};
use crate::{Result, Status};

/// A restriction whose best margin is below this has no solution.
const LEAST_MARGIN: f64 = -1e-6;

impl Search<'_, '_> {
    /// Runs a solver, which a time limit or a cancellation stops.
    fn controlled<T>(&self, solve: impl FnOnce(&Control) -> T) -> T {
        let (stop, cancel, left) = (Arc::new(AtomicBool::new(false)), &self.watch.cancel, self.time_left());
        let (control, (running, ended)) =
            (Control { stop: Arc::clone(&stop), ..Control::default() }, std::sync::mpsc::channel::<()>());
        std::thread::scope(|scope| {
            scope.spawn(move || {
                let started = Instant::now();
                while ended.recv_timeout(Duration::from_millis(50)) == Err(std::sync::mpsc::RecvTimeoutError::Timeout) {
                    stop.store(
                        cancel.is_cancelled() || started.elapsed() >= left,
                        std::sync::atomic::Ordering::Relaxed,
                    );
                }
            });
            let _running = running;
            solve(&control)
        })
    }

    /// Solves the restriction and proves its unknowns. Returns unknowns that lie well inside it.
    /// A refinement that leaves too little room for a proof is taken back, one round at a time.
    pub(super) fn restrict(&mut self, mut relaxation: Relaxation) -> Result<Option<Vec<f64>>> {
        loop {
            let inside = self.restrict_once(&relaxation)?;
            match &mut relaxation.refinement {
                Some((_, rounds @ 1..)) if self.status() == Status::Running => *rounds -= 1,
                _ => return Ok(inside),
            }
        }
    }

    fn restrict_once(&mut self, relaxation: &Relaxation) -> Result<Option<Vec<f64>>> {
        if relaxation.is_large() {
            return self.restrict_by_splitting(relaxation);
        }
        self.cuts.start();
        let centre = self.controlled(|control| relaxation.centre(None, control));
        let Some(inside) = centre.filter(|centre| centre.margin >= LEAST_MARGIN).map(|centre| centre.values) else {
            return Ok(None);
        };
        let optimum =
            self.program.objective.as_ref().and_then(|_| self.controlled(|control| relaxation.optimum(control)));
        let Some(Suggestion { values: optimum, is_optimal, .. }) = optimum else {
            self.offer(&relaxation.space, &inside, f64::INFINITY)?;
            return Ok(Some(inside));
        };
        let value = self.cost.at(&optimum);
        if is_optimal {
            self.note_relaxation_value(value);
        }
        self.cuts.add_minima(&exact(&optimum));
        // Each failure gives up more of the objective for a wider margin.
        for room in [1.0, 30.0, 1e3].map(|factor| factor * INNER_SHARE * self.gap_allowed(value)) {
            let near = self.controlled(|control| relaxation.centre(Some(value + 0.8 * room), control));
            let near = near.map_or_else(|| self.moved_in(&optimum, &inside, 0.8 * room), |near| near.values);
            if self.offer_simplest(&relaxation.space, &optimum, value + room)?
                || self.offer(&relaxation.space, &near, value + room)?
            {
                break;
            }
        }
        Ok(Some(inside))
    }

    /// A large restriction is solved once, and its own Gram matrices are the proof.
    fn restrict_by_splitting(&mut self, relaxation: &Relaxation) -> Result<Option<Vec<f64>>> {
        let (program, tolerance) = (self.program, INNER_SHARE * self.gap_allowed(0.0));
        let Some(found) = self.controlled(|control| relaxation.by_splitting(tolerance, control)) else {
            return Ok(None);
        };
        let unknowns = relaxation.space.nearest(&found.free);
        let inside = unknowns.iter().map(number::nearest).collect();
        if !self.try_to_prove(unknowns, &|place, question| relaxation.certificate(program, place, question, &found))? {
            return Ok(None);
        }
        if program.objective.is_some() {
            self.note_relaxation_value(found.least_cost);
        }
        Ok(Some(inside))
    }

    fn note_relaxation_value(&mut self, cost: f64) {
        self.relaxation_value = self.options.relaxation.map(|_| if self.program.maximises { -cost } else { cost });
    }
}
