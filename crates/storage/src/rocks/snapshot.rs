//! Reading one database at one moment.

use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use chaise_document::{BlobId, Content, Record, Revision};

use super::blobs::{self, Blob};
use super::database::Database;
use super::keys::{self, Section};
use super::records::{self, LOOKUP_IDS_MAX};
use super::upload::CHUNK_BYTES;
use super::{catalog, entries};
use crate::codec::Reader;
use crate::summary::Summary;
use crate::table::{OwnedSnapshot, Table};
use crate::{
    Change, DatabaseState, Direction, Error, Flow, KeyRange, LocalDocument, Purge, Result,
    Sequences, Snapshot,
};

/// A RocksDB snapshot, seen through the keys of one database.
pub struct RocksSnapshot {
    /// Declared first, so that it lets go of RocksDB while the directory is still locked.
    snapshot: OwnedSnapshot,
    database: Arc<Database>,
    state: OnceLock<Arc<DatabaseState>>,
}

impl RocksSnapshot {
    pub fn take(database: Arc<Database>) -> Self {
        Self {
            snapshot: OwnedSnapshot::take(database.shared.rocks.clone()),
            database,
            state: OnceLock::new(),
        }
    }

    fn table(&self, section: Section) -> Result<Table<'_>> {
        Ok(self.database.table(section)?.at(&self.snapshot))
    }

    fn summary(&self, rows: Section, nodes: Section) -> Result<Summary<'_>> {
        Ok(Summary::new(self.table(rows)?, self.table(nodes)?))
    }

    fn scan(
        &self,
        section: Section,
        range: &KeyRange,
        direction: Direction,
        visit: impl FnMut(&[u8], &[u8]) -> Result<Flow>,
    ) -> Result<()> {
        self.table(section)?.scan(range, direction, visit).map(drop)
    }
}

impl Snapshot for RocksSnapshot {
    fn state(&self) -> Result<Arc<DatabaseState>> {
        if let Some(state) = self.state.get() {
            return Ok(state.clone());
        }
        // The published state may be a group behind the snapshot, so the stored one is read.
        let entry =
            |tag| self.database.shared.catalog(tag)?.at(&self.snapshot).get(&self.database.prefix);
        let counters = entry(keys::STATE)?.ok_or(Error::DatabaseMissing)?;
        let state = catalog::decode_state(&counters, entry(keys::SECURITY)?.as_deref())?;
        Ok(self.state.get_or_init(|| Arc::new(state)).clone())
    }

    fn visit_records(
        &self,
        ids: &[&str],
        visit: &mut dyn FnMut(usize, Option<Record<'_>>) -> Flow,
    ) -> Result<()> {
        // The commonest read of all is spared the lists of a batch.
        if let [id] = ids {
            let bytes = match self.table(Section::Live)?.get(id.as_bytes())? {
                None => self.table(Section::Deleted)?.get(id.as_bytes())?,
                live => live,
            };
            let _ = visit(0, bytes.as_deref().map(Record::decode).transpose()?);
            return Ok(());
        }
        for (start, ids) in (0..).step_by(LOOKUP_IDS_MAX).zip(ids.chunks(LOOKUP_IDS_MAX)) {
            let found = records::find(
                &self.database,
                Some(&self.snapshot),
                &[Section::Live, Section::Deleted],
                ids,
            )?;
            for (index, bytes) in (start..).zip(found) {
                if visit(index, bytes.as_deref().map(Record::decode).transpose()?).is_break() {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    fn scan_documents(
        &self,
        range: &KeyRange,
        direction: Direction,
        visit: &mut dyn FnMut(&str, Record<'_>) -> Flow,
    ) -> Result<()> {
        self.scan(Section::Live, range, direction, |id, record| {
            Ok(visit(keys::text(id)?, Record::decode(record)?))
        })
    }

    fn scan_deleted(
        &self,
        range: &KeyRange,
        visit: &mut dyn FnMut(&str, Record<'_>) -> Flow,
    ) -> Result<()> {
        self.scan(Section::Deleted, range, Direction::Ascending, |id, record| {
            Ok(visit(keys::text(id)?, Record::decode(record)?))
        })
    }

    fn count_documents(&self, range: &KeyRange) -> Result<u64> {
        self.summary(Section::Live, Section::LiveSummary)?.count(range)
    }

    fn nth_document(
        &self,
        range: &KeyRange,
        direction: Direction,
        skip: u64,
    ) -> Result<Option<String>> {
        let id = self.summary(Section::Live, Section::LiveSummary)?.nth(range, direction, skip)?;
        id.map(|id| keys::text(&id).map(str::to_owned)).transpose()
    }

    fn content(&self, id: &str, revision: &Revision) -> Result<Option<Content>> {
        let key = keys::content(id, revision);
        for section in [Section::Leaves, Section::Superseded] {
            if let Some(bytes) = self.table(section)?.get(&key)? {
                return Ok(Some(Content::decode(&bytes)?));
            }
        }
        Ok(None)
    }

    fn scan_changes(
        &self,
        sequences: Sequences,
        direction: Direction,
        visit: &mut dyn FnMut(Change<'_>) -> Flow,
    ) -> Result<()> {
        let mut buffer = entries::IdBuffer::default();
        self.scan(Section::Changes, &keys::numbers(&sequences), direction, |key, value| {
            Ok(visit(entries::decode_change(key, value, &mut buffer)?))
        })
    }

    fn count_changes(&self, sequences: Sequences) -> Result<u64> {
        self.summary(Section::Changes, Section::ChangesSummary)?.count(&keys::numbers(&sequences))
    }

    fn scan_purges(
        &self,
        purge_sequence: u64,
        visit: &mut dyn FnMut(u64, Purge) -> Flow,
    ) -> Result<()> {
        let later = KeyRange::all().after(&keys::number(purge_sequence), Direction::Ascending);
        self.scan(Section::Purges, &later, Direction::Ascending, |key, value| {
            Ok(visit(Reader::new(key).ordered()?, entries::decode_purge(value)?))
        })
    }

    fn local(&self, id: &str) -> Result<Option<LocalDocument>> {
        self.table(Section::Local)?
            .get(id.as_bytes())?
            .as_deref()
            .map(entries::decode_local)
            .transpose()
    }

    fn scan_local(
        &self,
        range: &KeyRange,
        direction: Direction,
        visit: &mut dyn FnMut(&str, LocalDocument) -> Flow,
    ) -> Result<()> {
        self.scan(Section::Local, range, direction, |id, value| {
            Ok(visit(keys::text(id)?, entries::decode_local(value)?))
        })
    }

    fn read_blob(&self, id: &BlobId, offset: u64) -> Result<Bytes> {
        let blob = Blob::decode(
            &self.table(Section::Blobs)?.get(&id.0)?.ok_or_else(|| blobs::missing(id))?,
        )?;
        if offset >= blob.length {
            return Ok(Bytes::new());
        }
        let (index, start) = (offset / CHUNK_BYTES as u64, (offset % CHUNK_BYTES as u64) as usize);
        let chunks = self.table(Section::Chunks)?;
        let chunks = if blob.length > CHUNK_BYTES as u64 { chunks.uncached() } else { chunks };
        let chunk = chunks.get(&keys::chunk(&blob.upload, index))?;
        // An empty answer would pass for the end of the attachment.
        let bytes =
            chunk.as_deref().and_then(|chunk| chunk.get(start..)).filter(|bytes| !bytes.is_empty());
        bytes.map(Bytes::copy_from_slice).ok_or_else(|| blobs::missing(id))
    }
}
