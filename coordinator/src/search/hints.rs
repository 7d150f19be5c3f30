//! Warm starts that wait for the children of their region. The oldest go when memory is short.

use std::collections::BTreeMap;

use disos_shared::work::Hint;

/// Per job: a few hundred iterates of a large quadratic problem.
const MAX_BYTES: usize = 64 << 20;

#[derive(Default)]
pub(super) struct Hints {
    /// By the record of the parent, so that the first is the oldest.
    by_record: BTreeMap<u32, Hint>,
    bytes: usize,
}

impl Hints {
    pub fn keep(&mut self, record: u32, hint: Hint) {
        self.bytes += size_of_val(&*hint);
        self.by_record.insert(record, hint);
        while self.bytes > MAX_BYTES
            && let Some(&oldest) = self.by_record.keys().next()
        {
            self.discard(oldest);
        }
    }

    pub fn get(&self, record: u32) -> Option<Hint> {
        self.by_record.get(&record).cloned()
    }

    pub fn discard(&mut self, record: u32) {
        self.bytes -= self.by_record.remove(&record).map_or(0, |hint| size_of_val(&*hint));
    }
}
