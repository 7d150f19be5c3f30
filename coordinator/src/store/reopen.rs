//! Takes false bounds out of a job's records, which are otherwise only appended to.

use std::collections::{HashMap, HashSet};

use rusqlite::params;

use super::records::{seal, unseal};
use super::{Store, StoreError, key};
use crate::scheduler::Reopening;
use crate::search::{Record, Search};

impl Store {
    /// Strips the bound from every record whose witness is not kept, and returns the search that is
    /// left. The job's changes must have been checkpointed.
    ///
    /// A parent whose witness was dropped loses its bound too: its children may no longer fall back on it.
    #[doc(hidden)]
    pub fn reopen(&mut self, Reopening { job, kept, revoked }: &Reopening) -> Result<Search, StoreError> {
        let mut connection = self.writer.connection();
        let transaction = connection.transaction()?;
        let records: Vec<Record> = {
            let mut query = transaction.prepare("SELECT record FROM regions WHERE key BETWEEN ? AND ? ORDER BY key")?;
            let rows = query.query_map([key(*job, 0), key(*job, u32::MAX)], |row| row.get::<_, Vec<u8>>(0))?;
            let read = |(bytes, number): (Result<Vec<u8>, _>, u32)| Ok(unseal(key(*job, number), &bytes?)?);
            rows.zip(0..).map(read).collect::<Result<_, StoreError>>()?
        };
        let parents: HashSet<_> =
            records.iter().map(|record| (record.region.cover, record.region.place.parent)).collect();
        let mut nodes: HashMap<u32, u32> = HashMap::new();
        for (record, number) in records.into_iter().zip(0..) {
            let (cover, key) = (record.region.cover, key(*job, number));
            let node = *nodes.entry(cover).and_modify(|last| *last += 1).or_default();
            // A leaf is solved again, unless it has children to fall back on and was not to blame.
            let is_reopened =
                !parents.contains(&(cover, Some(node))) && (record.children == 0 || revoked.contains(&number));
            if kept.contains(&number) || (record.bound.is_none() && !is_reopened) {
                continue;
            }
            let amended = match is_reopened {
                true => Record { bound: None, split: None, children: 1, obstacle: None, ..record },
                false => Record { bound: None, ..record },
            };
            transaction
                .prepare_cached("UPDATE regions SET record = ? WHERE key = ?")?
                .execute(params![seal(key, &amended), key])?;
            transaction.prepare_cached("DELETE FROM witnesses WHERE key = ?")?.execute([key])?;
        }
        transaction.commit()?;
        drop(connection);
        Ok(self.search(*job)?.0)
    }
}
