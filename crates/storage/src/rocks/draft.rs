//! The changes to one database that wait for their group's write.
//!
//! A job works on a [`Stage`], which reads through its own rows and those of the group's earlier
//! jobs to RocksDB. Only a job that succeeds adds its rows to the [`Draft`].

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::ops::Deref;
use std::sync::Arc;

use rocksdb::{DBPinnableSlice, WriteBatch};

use super::catalog;
use super::database::Database;
use super::keys::{self, Family, Section, Span};
use super::upload::Upload;
use crate::summary::{RowChange, Summary};
use crate::{DatabaseLog, DatabaseState, Error, Result};

/// The last write to one key.
struct Row {
    /// `None` removes the key.
    value: Option<Vec<u8>>,
    /// By how much the writes to this key change the count of a summarised section: -1, 0 or 1.
    growth: i8,
}

/// Unwritten rows. They are kept in key order, which is also the fastest for RocksDB to take.
#[derive(Default)]
struct Rows([BTreeMap<Vec<u8>, Row>; Section::ALL.len()]);

impl Rows {
    fn of(&self, section: Section) -> &BTreeMap<Vec<u8>, Row> {
        &self.0[section as usize]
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
pub enum Value<'a> {
    Stored(DBPinnableSlice<'a>),
    Unwritten(Vec<u8>),
}

impl Deref for Value<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Stored(bytes) => bytes,
            Self::Unwritten(bytes) => bytes,
        }
    }
}

/// One job's view of a database, and what it has changed so far.
pub struct Stage<'a> {
    pub database: &'a Database,
    pub state: DatabaseState,
    earlier: &'a Rows,
    rows: Rows,
    adopted: Vec<Upload>,
}

impl<'a> Stage<'a> {
    /// The value of a key, as the jobs so far have left it.
    pub fn get(&self, section: Section, key: &[u8]) -> Result<Option<Value<'a>>> {
        match self.unwritten(section, key) {
            Some(value) => Ok(value),
            None => Ok(self.database.table(section)?.get(key)?.map(Value::Stored)),
        }
    }

    /// What this group has done to a key, if anything: `Some(None)` is a removal.
    pub fn unwritten(&self, section: Section, key: &[u8]) -> Option<Option<Value<'a>>> {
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

    /// Keeps an upload's chunks, if the job and its group succeed.
    pub fn adopt(&mut self, upload: Upload) {
        self.adopted.push(upload);
    }
}

/// What the jobs of one group have done to one database.
pub struct Draft {
    pub database: Arc<Database>,
    pub state: DatabaseState,
    /// The state before the group.
    before: Arc<DatabaseState>,
    rows: Rows,
    adopted: Vec<Upload>,
    written_bytes: usize,
}

impl Draft {
    pub fn new(database: Arc<Database>) -> Self {
        let before = database.state();
        let state = DatabaseState::clone(&before);
        Self {
            database,
            state,
            before,
            rows: Rows::default(),
            adopted: Vec::new(),
            written_bytes: 0,
        }
    }

    /// Runs a job, and keeps what it did only if it succeeds.
    pub fn stage<T>(&mut self, work: impl FnOnce(&mut Stage<'_>) -> Result<T>) -> Result<T> {
        if self.state.is_dropped {
            return Err(Error::DatabaseMissing);
        }
        let mut stage = Stage {
            database: &self.database,
            state: self.state.clone(),
            earlier: &self.rows,
            rows: Rows::default(),
            adopted: Vec::new(),
        };
        let answer = work(&mut stage)?;
        let Stage { state, rows, adopted, .. } = stage;
        self.state = state;
        self.rows.absorb(rows);
        self.adopted.extend(adopted);
        Ok(answer)
    }

    /// Turns the draft into the deletion of its database.
    pub fn drop_database(&mut self) {
        self.state.is_dropped = true;
        self.rows = Rows::default();
        self.adopted.clear();
    }

    /// Adds all changes to `batch`. After a failure the batch holds a part of them.
    pub fn write(&mut self, batch: &mut WriteBatch) -> Result<()> {
        if self.state.is_dropped {
            return if self.before.is_dropped { Ok(()) } else { self.write_deletion(batch) };
        }
        let start = batch.size_in_bytes();
        for section in Section::ALL {
            self.write_section(section, batch)?;
        }
        let Database { shared, prefix, .. } = &*self.database;
        let family = shared.family(Family::Catalog)?;
        self.adopted.iter().for_each(|upload| batch.delete_cf(family, upload.chunks.marker()));
        if self.state != *self.before {
            batch.put_cf(
                family,
                keys::catalog(keys::STATE, prefix),
                catalog::encode_state(&self.state),
            );
        }
        if self.state.security != self.before.security {
            batch.put_cf(family, keys::catalog(keys::SECURITY, prefix), &self.state.security);
        }
        self.written_bytes = batch.size_in_bytes() - start;
        Ok(())
    }

    fn write_section(&self, section: Section, batch: &mut WriteBatch) -> Result<()> {
        let rows = self.rows.of(section);
        if rows.is_empty() {
            return Ok(());
        }
        let table = self.database.table(section)?;
        for (key, row) in rows {
            match &row.value {
                Some(value) => table.put(batch, key, value),
                None => table.delete(batch, key),
            }
        }
        let Some(summary) = section.summary() else { return Ok(()) };
        let changes: Vec<_> = (rows.iter().filter(|(_, row)| row.growth != 0))
            .map(|(key, row)| RowChange {
                key,
                existed: row.growth < 0,
                value: row.value.as_deref(),
            })
            .collect();
        Summary::new(table, self.database.table(summary)?).update(batch, &changes, None)
    }

    fn write_deletion(&self, batch: &mut WriteBatch) -> Result<()> {
        let Database { shared, prefix, .. } = &*self.database;
        let span = Span::prefix(prefix);
        for family in Family::OF_DATABASES {
            batch.delete_range_cf(shared.family(family)?, &span.start, &span.end);
        }
        let family = shared.family(Family::Catalog)?;
        for tag in [keys::IDENTITY, keys::STATE, keys::SECURITY] {
            batch.delete_cf(family, keys::catalog(tag, prefix));
        }
        batch.put_cf(family, keys::catalog(keys::RECLAIM, prefix), []);
        Ok(())
    }

    /// Shows readers the new state, once it is on disk. Tells whether the sequence advanced.
    pub fn publish(&mut self) -> bool {
        let mut bytes = self.written_bytes;
        for upload in self.adopted.drain(..) {
            bytes += upload.length as usize;
            upload.release();
        }
        self.database.count_written(bytes);
        if self.state != *self.before {
            self.database.published.send_replace(Arc::new(self.state.clone()));
        }
        self.state.sequence != self.before.sequence && !self.state.is_dropped
    }
}
