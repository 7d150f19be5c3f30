//! What the scheduler knows of one worker, and how much more it can take.

use std::collections::{BTreeMap, BTreeSet};

use super::JobId;
use crate::search::RegionId;

/// Cheap regions are queued on a worker up to this much work for each thread, which hides the
/// network's delay and keeps the order close to best-first.
const BATCH_SECONDS: f64 = 0.05;
/// The queue's length for each thread, however cheap the regions seem.
const MAX_QUEUED_PER_THREAD: usize = 128;

/// What a worker offers.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Offer {
    /// Its name in logs and reports.
    pub name: String,
    /// The regions that it works on at once.
    pub threads: u32,
    /// The bytes that those may take together.
    pub memory: u64,
    /// Whether it is across a network. A worker in this process needs no queue and no heartbeat,
    /// and without them a run on one thread does not depend on timing.
    pub remote: bool,
}

/// Which regions a worker can take just now.
#[derive(Clone, Copy)]
pub(super) struct Ability {
    /// The latest certificate format that it knows.
    pub format: u32,
    pub takes_suspects: bool,
}

pub(super) struct Lease {
    pub job: JobId,
    pub region: RegionId,
    pub room: u32,
    pub memory: u64,
    pub expected_seconds: f64,
    pub suspect: bool,
}

/// A connected worker.
pub struct Worker {
    /// What it offers.
    pub offer: Offer,
    /// The regions that it has finished.
    pub regions_done: u64,
    /// The latest certificate format that it knows.
    pub(super) format: u32,
    pub(super) last_heard: f64,
    /// It is sending a large report, and may be silent until then.
    pub(super) excused_until: f64,
    /// Since when it has had a queue and finished nothing.
    pub(super) blocked_since: Option<f64>,
    pub(super) known_jobs: BTreeSet<JobId>,
    pub(super) leases: BTreeMap<u64, Lease>,
    queued_seconds: f64,
    reserved_memory: u64,
    suspects: u32,
}

impl Worker {
    pub(super) fn new(offer: Offer, format: u32, now: f64) -> Self {
        Self {
            offer,
            format,
            regions_done: 0,
            last_heard: now,
            excused_until: now,
            blocked_since: None,
            known_jobs: BTreeSet::new(),
            leases: BTreeMap::new(),
            queued_seconds: 0.0,
            reserved_memory: 0,
            suspects: 0,
        }
    }

    /// The number of regions that it holds.
    pub fn load(&self) -> usize {
        self.leases.len()
    }

    /// The leases that wait for a thread, since a worker takes them in order.
    pub(super) fn queued(&self) -> impl Iterator<Item = (&u64, &Lease)> {
        self.leases.iter().skip(self.offer.threads as usize)
    }

    pub(super) fn has_idle_thread(&self) -> bool {
        self.leases.len() < self.offer.threads as usize
    }

    /// Whether a region of this length may wait on the worker behind those that it has.
    pub(super) fn can_queue(&self, expected_seconds: f64) -> bool {
        let threads = self.offer.threads as usize;
        self.offer.remote
            && self.leases.len() < threads * MAX_QUEUED_PER_THREAD
            && self.queued_seconds + expected_seconds <= threads as f64 * BATCH_SECONDS
    }

    pub(super) fn has_memory_for(&self, bytes: u64) -> bool {
        self.reserved_memory.saturating_add(bytes) <= self.offer.memory
    }

    pub(super) fn ability(&self) -> Ability {
        Ability { format: self.format, takes_suspects: self.suspects == 0 }
    }

    pub(super) fn hold(&mut self, number: u64, lease: Lease) {
        self.queued_seconds += lease.expected_seconds;
        self.reserved_memory += lease.memory;
        self.suspects += u32::from(lease.suspect);
        self.leases.insert(number, lease);
    }

    pub(super) fn release(&mut self, number: u64) -> Option<Lease> {
        let lease = self.leases.remove(&number)?;
        self.queued_seconds = if self.leases.is_empty() { 0.0 } else { self.queued_seconds - lease.expected_seconds };
        self.blocked_since = None;
        self.reserved_memory -= lease.memory;
        self.suspects -= u32::from(lease.suspect);
        Some(lease)
    }
}
