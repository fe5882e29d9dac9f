//! A group's changes to one database, turned into a batch of RocksDB.

use std::sync::Arc;

use rocksdb::WriteBatch;

use super::database::Database;
use super::keys::{self, Family, Span};
use super::upload::Upload;
use crate::rows::Section;
use crate::rows::draft::{Changes, Stage};
use crate::rows::state::encode_state;
use crate::rows::upload::CHUNK_BYTES;
use crate::summary::Summary;
use crate::{DatabaseLog, DatabaseState, Result};

/// What the jobs of one group have done to one database.
pub struct Draft {
    pub database: Arc<Database>,
    pub changes: Changes<Upload>,
    /// The state before the group.
    before: Arc<DatabaseState>,
    written_bytes: usize,
}

impl Draft {
    pub fn new(database: Arc<Database>) -> Self {
        let before = database.state();
        let changes = Changes::new(DatabaseState::clone(&before));
        Self { database, changes, before, written_bytes: 0 }
    }

    /// Runs a job, and keeps what it did only if it succeeds.
    pub fn stage<T>(
        &mut self,
        work: impl FnOnce(&mut Stage<'_, Database>) -> Result<T>,
    ) -> Result<T> {
        self.changes.stage(&*self.database, work)
    }

    /// Turns the draft into the deletion of its database.
    pub fn drop_database(&mut self) {
        self.changes =
            Changes::new(DatabaseState { is_dropped: true, ..self.changes.state.clone() });
    }

    /// Adds all changes to `batch`. After a failure the batch holds a part of them.
    pub fn write(&mut self, batch: &mut WriteBatch) -> Result<()> {
        if self.changes.state.is_dropped {
            return if self.before.is_dropped { Ok(()) } else { self.write_deletion(batch) };
        }
        let start = batch.size_in_bytes();
        for section in Section::ALL {
            self.write_section(section, batch)?;
        }
        for blob in &self.changes.freed {
            let chunks = self.database.table(Section::Chunks)?;
            for index in 0..blob.length.div_ceil(CHUNK_BYTES as u64) {
                chunks.delete(batch, &keys::chunk(&blob.upload, index));
            }
        }
        let Database { shared, prefix, .. } = &*self.database;
        let family = shared.family(Family::Catalog)?;
        self.changes
            .adopted
            .iter()
            .for_each(|upload| batch.delete_cf(family, upload.chunks.marker()));
        if self.changes.state != *self.before {
            batch.put_cf(
                family,
                keys::catalog(keys::STATE, prefix),
                encode_state(&self.changes.state),
            );
        }
        if self.changes.state.security != self.before.security {
            batch.put_cf(
                family,
                keys::catalog(keys::SECURITY, prefix),
                &self.changes.state.security,
            );
        }
        self.written_bytes = batch.size_in_bytes() - start;
        Ok(())
    }

    fn write_section(&self, section: Section, batch: &mut WriteBatch) -> Result<()> {
        let rows = self.changes.rows.of(section);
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
        let changes = self.changes.rows.summary_changes(section);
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
        for upload in self.changes.adopted.drain(..) {
            bytes += upload.length as usize;
            upload.release();
        }
        self.database.count_written(bytes);
        if self.changes.state != *self.before {
            self.database.published.send_replace(Arc::new(self.changes.state.clone()));
        }
        self.changes.state.sequence != self.before.sequence && !self.changes.state.is_dropped
    }
}
