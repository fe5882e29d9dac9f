//! Reading one database at one moment.

use std::sync::{Arc, OnceLock};

use bytes::Bytes;

use super::database::Database;
use super::{keys, records};
use crate::rows::blobs::Blob;
use crate::rows::state::decode_state;
use crate::rows::upload::CHUNK_BYTES;
use crate::rows::{LOOKUP_IDS_MAX, Reading, Section};
use crate::table::{OwnedSnapshot, Table};
use crate::{DatabaseState, Error, Flow, Result};

/// A RocksDB snapshot, seen through the keys of one database.
pub struct RocksReading {
    /// Declared first, so that it lets go of RocksDB while the directory is still locked.
    snapshot: OwnedSnapshot,
    database: Arc<Database>,
    state: OnceLock<Arc<DatabaseState>>,
}

impl RocksReading {
    pub fn take(database: Arc<Database>) -> Self {
        Self {
            snapshot: OwnedSnapshot::take(database.shared.rocks.clone()),
            database,
            state: OnceLock::new(),
        }
    }
}

impl Reading for RocksReading {
    type Table<'a> = Table<'a>;

    fn state(&self) -> Result<Arc<DatabaseState>> {
        if let Some(state) = self.state.get() {
            return Ok(state.clone());
        }
        // The published state may be a group behind the snapshot, so the stored one is read.
        let entry =
            |tag| self.database.shared.catalog(tag)?.at(&self.snapshot).get(&self.database.prefix);
        let counters = entry(keys::STATE)?.ok_or(Error::DatabaseMissing)?;
        let state = decode_state(&counters, entry(keys::SECURITY)?.as_deref())?;
        Ok(self.state.get_or_init(|| Arc::new(state)).clone())
    }

    fn table(&self, section: Section) -> Result<Table<'_>> {
        Ok(self.database.table(section)?.at(&self.snapshot))
    }

    fn records(
        &self,
        ids: &[&str],
        mut visit: impl FnMut(usize, Option<&[u8]>) -> Result<Flow>,
    ) -> Result<()> {
        // The commonest read of all is spared the lists of a batch.
        if let [id] = ids {
            let bytes = match self.table(Section::Live)?.get(id.as_bytes())? {
                None => self.table(Section::Deleted)?.get(id.as_bytes())?,
                live => live,
            };
            return visit(0, bytes.as_deref()).map(drop);
        }
        for (start, ids) in (0..).step_by(LOOKUP_IDS_MAX).zip(ids.chunks(LOOKUP_IDS_MAX)) {
            let found = records::find(
                &self.database,
                Some(&self.snapshot),
                &[Section::Live, Section::Deleted],
                ids,
            )?;
            for (index, bytes) in (start..).zip(found) {
                if visit(index, bytes.as_deref())?.is_break() {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    fn chunk(&self, blob: &Blob, index: u64) -> Result<Option<Bytes>> {
        let chunks = self.table(Section::Chunks)?;
        let chunks = if blob.length > CHUNK_BYTES as u64 { chunks.uncached() } else { chunks };
        Ok(chunks.get(&keys::chunk(&blob.upload, index))?.as_deref().map(Bytes::copy_from_slice))
    }
}
