//! The changes to one database that wait for their group's write.
//!
//! A job works on a [`Stage`], which reads through its own rows and those of the group's earlier
//! jobs to the store. Only a job that succeeds adds its rows to the [`Changes`].

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::ops::Deref;

use super::blobs::Blob;
use super::{Section, Store};
use crate::summary::RowChange;
use crate::{DatabaseState, Error, LocalDocument, Result, Setting};

/// The last write to one key.
pub struct Row {
    /// `None` removes the key.
    pub value: Option<Vec<u8>>,
    /// By how much the writes to this key change the count of a summarised section: -1, 0 or 1.
    pub growth: i8,
}

/// Unwritten rows. They are kept in key order, which is also the fastest for a store to take.
#[derive(Default)]
pub struct Rows([BTreeMap<Vec<u8>, Row>; Section::ALL.len()]);

impl Rows {
    pub fn of(&self, section: Section) -> &BTreeMap<Vec<u8>, Row> {
        &self.0[section as usize]
    }

    pub fn is_empty(&self) -> bool {
        self.0.iter().all(BTreeMap::is_empty)
    }

    /// All rows, in the order of their sections and keys.
    pub fn into_rows(self) -> impl Iterator<Item = (Section, Vec<u8>, Row)> {
        let sections = Section::ALL.into_iter().zip(self.0);
        sections
            .flat_map(|(section, rows)| rows.into_iter().map(move |(key, row)| (section, key, row)))
    }

    /// What the summary of a section must learn of these rows.
    pub fn summary_changes(&self, section: Section) -> Vec<RowChange<'_>> {
        (self.of(section).iter().filter(|(_, row)| row.growth != 0))
            .map(|(key, row)| RowChange {
                key,
                existed: row.growth < 0,
                value: row.value.as_deref(),
            })
            .collect()
    }

    fn set(&mut self, section: Section, key: Vec<u8>, row: Row) {
        match self.0[section as usize].entry(key) {
            Entry::Vacant(slot) => drop(slot.insert(row)),
            Entry::Occupied(mut slot) => {
                let growth = slot.get().growth + row.growth;
                slot.insert(Row { growth, ..row });
            }
        }
    }

    fn absorb(&mut self, later: Self) {
        for (section, rows) in Section::ALL.into_iter().zip(later.0) {
            if self.of(section).is_empty() {
                self.0[section as usize] = rows;
            } else {
                rows.into_iter().for_each(|(key, row)| self.set(section, key, row));
            }
        }
    }
}

/// A value that a job has read, and may hold while it goes on writing.
pub enum Value<V> {
    Stored(V),
    Unwritten(Vec<u8>),
}

impl<V: Deref<Target = [u8]>> Deref for Value<V> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Stored(bytes) => bytes,
            Self::Unwritten(bytes) => bytes,
        }
    }
}

/// One job's view of a database, and what it has changed so far.
pub struct Stage<'a, S: Store> {
    pub store: &'a S,
    pub state: DatabaseState,
    earlier: &'a Rows,
    rows: Rows,
    adopted: Vec<S::Upload>,
    freed: Vec<Blob>,
}

impl<'a, S: Store> Stage<'a, S> {
    /// The value of a key, as the jobs so far have left it.
    pub fn get(&self, section: Section, key: &[u8]) -> Result<Option<Value<S::Value<'a>>>> {
        match self.unwritten(section, key) {
            Some(value) => Ok(value),
            None => Ok(self.store.get(section, key)?.map(Value::Stored)),
        }
    }

    /// What this group has done to a key, if anything: `Some(None)` is a removal.
    pub fn unwritten(&self, section: Section, key: &[u8]) -> Option<Option<Value<S::Value<'a>>>> {
        let row = self.rows.of(section).get(key).or_else(|| self.earlier.of(section).get(key))?;
        Some(row.value.clone().map(Value::Unwritten))
    }

    /// Sets a key. In a summarised section it must be there already.
    pub fn put(&mut self, section: Section, key: Vec<u8>, value: Vec<u8>) {
        self.rows.set(section, key, Row { value: Some(value), growth: 0 });
    }

    /// Sets a key that is not there.
    pub fn insert(&mut self, section: Section, key: Vec<u8>, value: Vec<u8>) {
        self.rows.set(
            section,
            key,
            Row { value: Some(value), growth: section.summary().is_some().into() },
        );
    }

    /// Removes a key. In a summarised section it must be there.
    pub fn delete(&mut self, section: Section, key: Vec<u8>) {
        self.rows.set(
            section,
            key,
            Row { value: None, growth: -i8::from(section.summary().is_some()) },
        );
    }

    /// Stores local documents; `None` removes one.
    pub fn put_local(&mut self, documents: Vec<(String, Option<LocalDocument>)>) {
        for (id, document) in documents {
            let value = document.map(super::entries::encode_local);
            self.rows.set(Section::Local, id.into_bytes(), Row { value, growth: 0 });
        }
    }

    /// Changes one setting.
    pub fn configure(&mut self, setting: Setting) {
        match setting {
            Setting::RevisionsMax(limit) => self.state.revisions_max = limit,
            Setting::PurgesMax(limit) => self.state.purges_max = limit,
            Setting::Security(security) => self.state.security = security,
        }
    }

    /// Keeps an upload's chunks, if the job and its group succeed.
    pub fn adopt(&mut self, upload: S::Upload) {
        self.adopted.push(upload);
    }

    /// Removes a blob's chunks, if the job and its group succeed.
    pub fn free(&mut self, blob: Blob) {
        self.freed.push(blob);
    }
}

/// What the jobs of one group have done to one database.
pub struct Changes<Upload> {
    pub state: DatabaseState,
    pub rows: Rows,
    pub adopted: Vec<Upload>,
    pub freed: Vec<Blob>,
}

impl<Upload> Changes<Upload> {
    /// No changes, to a database in this state.
    pub fn new(state: DatabaseState) -> Self {
        Self { state, rows: Rows::default(), adopted: Vec::new(), freed: Vec::new() }
    }

    /// Runs a job, and keeps what it did only if it succeeds.
    pub fn stage<S: Store<Upload = Upload>, T>(
        &mut self,
        store: &S,
        work: impl FnOnce(&mut Stage<'_, S>) -> Result<T>,
    ) -> Result<T> {
        if self.state.is_dropped {
            return Err(Error::DatabaseMissing);
        }
        let mut stage = Stage {
            store,
            state: self.state.clone(),
            earlier: &self.rows,
            rows: Rows::default(),
            adopted: Vec::new(),
            freed: Vec::new(),
        };
        let answer = work(&mut stage)?;
        let Stage { state, rows, adopted, freed, .. } = stage;
        self.state = state;
        self.rows.absorb(rows);
        self.adopted.extend(adopted);
        self.freed.extend(freed);
        Ok(answer)
    }
}
