//! Carries out a coordinator's orders on a rayon pool, whether they come from this process or a stream.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use disos_shared::work::{End, Order, Report, Task};
use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};

use crate::region::Prepared;
use crate::solver::Control;

/// A lease that is queued or being worked on.
struct Held {
    control: Control,
    /// Its pulse when it was last seen to change, and when that was; `None` while it is queued.
    last_pulse: Option<(u64, Instant)>,
}

struct Shared {
    held: Mutex<HashMap<u64, Held>>,
    report: Box<dyn Fn(Report) + Send + Sync>,
}

impl Shared {
    fn held(&self) -> MutexGuard<'_, HashMap<u64, Held>> {
        self.held.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A worker's threads and memory. They outlive any one connection.
#[derive(Clone)]
pub struct Pool {
    threads: Arc<ThreadPool>,
    idle: Arc<AtomicUsize>,
    memory: u64,
}

impl Pool {
    /// Starts the threads.
    pub fn new(threads: usize, memory: u64) -> Result<Self, ThreadPoolBuildError> {
        let pool =
            ThreadPoolBuilder::new().num_threads(threads).thread_name(|index| format!("solver-{index}")).build()?;
        Ok(Self { threads: Arc::new(pool), idle: Arc::new(AtomicUsize::new(threads)), memory })
    }

    /// The number of threads.
    pub fn threads(&self) -> usize {
        self.threads.current_num_threads()
    }

    /// The memory, in bytes.
    pub fn memory(&self) -> u64 {
        self.memory
    }

    /// Begins to serve one coordinator, to which `report` leads.
    pub fn engage(&self, report: impl Fn(Report) + Send + Sync + 'static) -> Engagement {
        Engagement {
            pool: self.clone(),
            jobs: HashMap::new(),
            shared: Arc::new(Shared { held: Mutex::default(), report: Box::new(report) }),
        }
    }
}

/// The jobs and the leases of one connection. Dropping it stops all its work.
pub struct Engagement {
    pool: Pool,
    jobs: HashMap<u64, Arc<Prepared>>,
    shared: Arc<Shared>,
}

impl Engagement {
    /// Carries out an order, without waiting for the work.
    pub fn obey(&mut self, order: Order) {
        match order {
            Order::Learn(number, job) => drop(self.jobs.insert(number, Arc::new(Prepared::new(job)))),
            Order::Forget(number) => drop(self.jobs.remove(&number)),
            Order::Stop(lease) => self
                .shared
                .held()
                .remove(&lease)
                .iter()
                .for_each(|held| held.control.stop.store(true, Ordering::Relaxed)),
            Order::Solve { lease, job, task } => match self.jobs.get(&job) {
                Some(prepared) => self.start(lease, Arc::clone(prepared), task),
                None => (self.shared.report)(Report {
                    lease,
                    end: End::Failed(format!("the worker does not know job {job}")),
                }),
            },
        }
    }

    fn start(&self, lease: u64, prepared: Arc<Prepared>, task: Task) {
        let control = Control { idle_threads: Arc::clone(&self.pool.idle), ..Control::default() };
        self.shared.held().insert(lease, Held { control: control.clone(), last_pulse: None });
        let (shared, memory, threads) = (Arc::clone(&self.shared), self.pool.memory, self.pool.threads());
        self.pool.threads.spawn_fifo(move || {
            if shared.held().get_mut(&lease).map(|held| held.last_pulse = Some((0, Instant::now()))).is_none() {
                return;
            }
            // A thread that waits inside a parallel kernel may pick up a second region, so this saturates.
            let taken =
                control.idle_threads.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |idle| idle.checked_sub(1));
            let busy = threads + 1 - taken.unwrap_or(1);
            let end = match catch_unwind(AssertUnwindSafe(|| {
                prepared.work_on(&task, &control, share(&prepared, memory, busy))
            })) {
                Ok(Ok(outcome)) => End::Done(Box::new(outcome)),
                Ok(Err(refusal)) => End::Failed(refusal.0),
                Err(_) => End::Failed("the worker panicked on it".into()),
            };
            control.idle_threads.fetch_add(usize::from(taken.is_ok()), Ordering::Relaxed);
            let is_wanted = shared.held().remove(&lease).is_some();
            if is_wanted {
                (shared.report)(Report { lease, end });
            }
        });
    }

    /// Whether it holds no lease.
    pub fn is_idle(&self) -> bool {
        self.shared.held().is_empty()
    }

    /// Whether some solve has not finished an iteration for this long.
    pub fn is_hung(&self, patience: Duration) -> bool {
        self.shared.held().values_mut().any(|held| {
            let (pulse, Some((seen, since))) = (held.control.pulse.load(Ordering::Relaxed), &mut held.last_pulse)
            else {
                return false;
            };
            if std::mem::replace(seen, pulse) != pulse {
                *since = Instant::now();
            }
            since.elapsed() > patience
        })
    }
}

/// The memory that one of `busy` regions may take: its share, and at least what it was leased for.
fn share(prepared: &Prepared, memory: u64, busy: usize) -> u64 {
    let (objective, settings) = (&prepared.job.objective, &prepared.job.settings);
    let reserved = disos_shared::size::Footprint::of_root(objective, settings).bytes(settings.solver, settings.cone);
    (memory / busy as u64).max(reserved.saturating_mul(2).min(memory))
}

impl Drop for Engagement {
    fn drop(&mut self) {
        self.shared.held().drain().for_each(|(_, held)| held.control.stop.store(true, Ordering::Relaxed));
    }
}
