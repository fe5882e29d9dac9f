//! Looking up the records of ids: among those fetched ahead, then in the cache, then in PostgreSQL.

use super::cache::{Cached, Coverage};
use super::pages::Entry;
use super::reading::{ANSWER_BYTES_MAX, PostgresReading};
use crate::rows::{LOOKUP_IDS_MAX, Section, entries, keys};
use crate::{Direction, Flow, Result};

/// With more changes than this to check, forgetting a database's records is the cheaper way.
const CHECKED_CHANGES_MAX: u64 = 4096;

/// A record, whose value may be left out, and where to fetch that; `None` if the id has none.
pub type Found = Option<(Section, Entry)>;

impl PostgresReading {
    pub fn visit_records(
        &self,
        ids: &[&str],
        mut visit: impl FnMut(usize, Option<&[u8]>) -> Result<Flow>,
    ) -> Result<()> {
        for (start, ids) in (0..).step_by(LOOKUP_IDS_MAX).zip(ids.chunks(LOOKUP_IDS_MAX)) {
            let (found, mut ahead) = (self.find(ids)?, Vec::new());
            for (place, record) in found.iter().enumerate() {
                let value = |(section, _): &(Section, Entry)| {
                    let alike = found[place..].iter().flatten().filter(|it| it.0 == *section);
                    self.value(*section, alike.map(|it| &it.1), &mut ahead)
                };
                if visit(start + place, record.as_ref().map(value).transpose()?.as_deref())?
                    .is_break()
                {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// Keeps the records of some ids at hand, in place of those of the call before.
    pub fn fetch_ahead(&self, ids: &[String]) -> Result<()> {
        let found = self.find(&ids.iter().map(String::as_str).collect::<Vec<_>>())?;
        *self.fetched.lock() = ids.iter().cloned().zip(found).collect();
        Ok(())
    }

    fn find(&self, ids: &[&str]) -> Result<Vec<Found>> {
        let mut known: Vec<Option<Found>> = {
            let fetched = self.fetched.lock();
            ids.iter().map(|id| fetched.get(*id).cloned()).collect()
        };
        if self.find_cached(ids, &mut known) && self.extend_coverage()? {
            self.find_cached(ids, &mut known);
        }
        let state = &self.moment.state;
        for (section, count) in
            [(Section::Live, state.document_count), (Section::Deleted, state.deleted_count)]
        {
            let open = ids.iter().zip(&mut known).filter(|(_, known)| count > 0 && known.is_none());
            let (keys, slots): (Vec<_>, Vec<_>) =
                open.map(|(id, slot)| (id.as_bytes(), slot)).unzip();
            let bytes_max =
                if ids.len() == 1 { usize::MAX } else { ANSWER_BYTES_MAX / ids.len().max(1) };
            let entries = self.lookup(section, &keys, bytes_max)?;
            let (cache, coverage) = (&self.database.node.cache, self.database.coverage.read());
            for (slot, entry) in slots.into_iter().zip(entries) {
                if let Some(Entry { key, value: Some(value), .. }) = &entry {
                    cache.put(&coverage, Section::Live, key, value, state.sequence);
                }
                *slot = entry.map(|entry| Some((section, entry)));
            }
        }
        Ok(known.into_iter().map(Option::flatten).collect())
    }

    /// Fills in what the cache has, and tells whether a longer coverage might give more.
    fn find_cached(&self, ids: &[&str], known: &mut [Option<Found>]) -> bool {
        let (cache, coverage) = (&self.database.node.cache, self.database.coverage.read());
        let mut has_unchecked = false;
        for (id, slot) in ids.iter().zip(known).filter(|(_, slot)| slot.is_none()) {
            match cache.get(&coverage, Section::Live, id.as_bytes(), self.moment.state.sequence) {
                Cached::Good(value) => {
                    let entry = Entry { key: Vec::new(), length: value.len(), value: Some(value) };
                    *slot = Some(Some((Section::Live, entry)));
                }
                Cached::Unchecked => has_unchecked = true,
                Cached::Nothing => {}
            }
        }
        has_unchecked
    }

    /// Evicts the records that have changed up to this moment, and tells whether it did. Readers
    /// that find another at this work go to PostgreSQL for their own records, and do not wait.
    fn extend_coverage(&self) -> Result<bool> {
        let (database, state) = (&*self.database, &*self.moment.state);
        let Some(_turn) = database.covering.try_lock() else { return Ok(false) };
        let Coverage { sequence, purge_sequence, .. } = *database.coverage.read();
        if sequence >= state.sequence {
            return Ok(true);
        }
        // A document that is purged whole leaves no change behind.
        if purge_sequence != state.purge_sequence || state.sequence - sequence > CHECKED_CHANGES_MAX
        {
            *database.coverage.write() = Coverage::new(state);
            return Ok(false);
        }
        let (mut changed, mut buffer) = (Vec::new(), entries::IdBuffer::default());
        let since = keys::numbers(&(sequence + 1..=state.sequence));
        let _ = self.scan(Section::Changes, &since, Direction::Ascending, |key, value| {
            let change = entries::decode_change(key, value, &mut buffer)?;
            changed.push((change.sequence, change.id.to_owned()));
            Ok(Flow::Continue(()))
        })?;
        database.node.cache.extend(&mut database.coverage.write(), &changed, state.sequence);
        Ok(true)
    }
}
