//! Reading one database at one moment, in terms of its rows.

use std::sync::Arc;

use bytes::Bytes;
use chaise_document::{BlobId, Content, Record, Revision};

use super::blobs::{self, Blob};
use super::upload::CHUNK_BYTES;
use super::{Section, entries, keys};
use crate::codec::Reader;
use crate::summary::{Source, Summary};
use crate::{
    Change, DatabaseState, Direction, Flow, KeyRange, LocalDocument, Purge, Result, Sequences,
    Snapshot,
};

/// The rows of one database at one moment.
pub trait Reading: Send + Sync {
    /// The rows of one section.
    type Table<'a>: Source
    where
        Self: 'a;

    /// The state at that moment.
    fn state(&self) -> Result<Arc<DatabaseState>>;

    /// The rows of a section.
    fn table(&self, section: Section) -> Result<Self::Table<'_>>;

    /// The same, for scans that look only at the keys.
    fn keys(&self, section: Section) -> Result<Self::Table<'_>> {
        self.table(section)
    }

    /// Shows `visit` the stored record of each id, live or deleted, in the order given.
    fn records(
        &self,
        ids: &[&str],
        visit: impl FnMut(usize, Option<&[u8]>) -> Result<Flow>,
    ) -> Result<()>;

    /// See [`Snapshot::prefetch`].
    fn prefetch(&self, _choose: &mut dyn FnMut() -> Vec<String>) -> Result<()> {
        Ok(())
    }

    /// One chunk of a blob.
    fn chunk(&self, blob: &Blob, index: u64) -> Result<Option<Bytes>>;
}

/// The snapshot that some rows make.
pub struct RowSnapshot<R>(pub R);

impl<R: Reading> RowSnapshot<R> {
    fn summary(&self, rows: Section, nodes: Section) -> Result<Summary<R::Table<'_>>> {
        Ok(Summary::new(self.0.keys(rows)?, self.0.table(nodes)?))
    }

    fn scan(
        &self,
        section: Section,
        range: &KeyRange,
        direction: Direction,
        visit: impl FnMut(&[u8], &[u8]) -> Result<Flow>,
    ) -> Result<()> {
        self.0.table(section)?.scan(range, direction, visit).map(drop)
    }
}

impl<R: Reading> Snapshot for RowSnapshot<R> {
    fn state(&self) -> Result<Arc<DatabaseState>> {
        self.0.state()
    }

    fn visit_records(
        &self,
        ids: &[&str],
        visit: &mut dyn FnMut(usize, Option<Record<'_>>) -> Flow,
    ) -> Result<()> {
        self.0.records(ids, |place, bytes| Ok(visit(place, bytes.map(Record::decode).transpose()?)))
    }

    fn prefetch(&self, choose: &mut dyn FnMut() -> Vec<String>) -> Result<()> {
        self.0.prefetch(choose)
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
            if let Some(bytes) = self.0.table(section)?.get(&key)? {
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
        self.0
            .table(Section::Local)?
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
            &self.0.table(Section::Blobs)?.get(&id.0)?.ok_or_else(|| blobs::missing(id))?,
        )?;
        if offset >= blob.length {
            return Ok(Bytes::new());
        }
        let (index, start) = (offset / CHUNK_BYTES as u64, (offset % CHUNK_BYTES as u64) as usize);
        // An empty answer would pass for the end of the attachment.
        let chunk = self.0.chunk(&blob, index)?.filter(|chunk| start < chunk.len());
        chunk.map(|chunk| chunk.slice(start..)).ok_or_else(|| blobs::missing(id))
    }
}
