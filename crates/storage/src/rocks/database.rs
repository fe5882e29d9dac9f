//! The handle of one database, which is all that an idle one costs.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

use chaise_document::{Edit, Record};
use parking_lot::Mutex;
use tokio::sync::watch;

use super::Shared;
use super::draft::Stage;
use super::keys::{self, Family, Section, Span};
use super::snapshot::RocksSnapshot;
use super::space::Unflushed;
use super::upload::Uploader;
use super::{compaction, edits, entries};
use crate::table::Table;
use crate::{
    BlobWriter, DatabaseLog, DatabaseState, EditResult, Error, Flow, Identity, LocalDocument,
    Pending, Purge, Result, Setting, Snapshot, StagedBlob,
};

/// What the estimate of disk size allows for a database's catalog entries and its share of blocks.
const OVERHEAD_BYTES: u64 = 4096;

/// One life of one database.
pub struct Database {
    pub shared: Arc<Shared>,
    /// What its keys begin with.
    pub prefix: Vec<u8>,
    /// The state as of the last synced write. Only the committer sends.
    pub published: watch::Sender<Arc<DatabaseState>>,
    /// Set before its deletion is written, whether or not that write then succeeds.
    pub may_be_dropped: AtomicBool,
    identity: Identity,
    unflushed: Mutex<Unflushed>,
    this: Weak<Self>,
}

impl Database {
    pub fn new(shared: Arc<Shared>, identity: Identity, state: DatabaseState) -> Arc<Self> {
        Arc::new_cyclic(|this| Self {
            shared,
            prefix: keys::number(identity.number),
            published: watch::Sender::new(Arc::new(state)),
            may_be_dropped: AtomicBool::new(false),
            identity,
            unflushed: Mutex::default(),
            this: this.clone(),
        })
    }

    /// The latest rows of a section.
    pub fn table(&self, section: Section) -> Result<Table<'_>> {
        let (family, tag) = section.place();
        let mut prefix = [0; 16];
        let length = self.prefix.len() + tag.len();
        prefix.iter_mut().zip(self.prefix.iter().chain(tag)).for_each(|(slot, byte)| *slot = *byte);
        Ok(Table::new(&self.shared.rocks, self.shared.family(family)?, &prefix[..length]))
    }

    /// Counts bytes that went to the write buffers.
    pub fn count_written(&self, bytes: usize) {
        self.unflushed.lock().add(&self.shared, bytes as u64);
    }

    /// Has the committer run `work` on this database. All that it stages is written, or none of it.
    pub fn submit<T: Send + 'static>(
        &self,
        bytes: usize,
        work: impl FnOnce(&mut Stage<'_>) -> Result<T> + Send + 'static,
    ) -> Pending<T> {
        match self.owned() {
            Ok(database) => {
                let number = Some(self.identity.number);
                self.shared
                    .queue
                    .submit(number, bytes, move |group| group.draft(&database).stage(work))
            }
            Err(error) => Pending::ready(Err(error)),
        }
    }

    pub fn owned(&self) -> Result<Arc<Self>> {
        self.this.upgrade().ok_or(Error::DatabaseMissing)
    }
}

impl DatabaseLog for Database {
    fn identity(&self) -> &Identity {
        &self.identity
    }

    fn state(&self) -> Arc<DatabaseState> {
        self.published.borrow().clone()
    }

    fn watch(&self) -> watch::Receiver<Arc<DatabaseState>> {
        self.published.subscribe()
    }

    fn snapshot(&self) -> Result<Arc<dyn Snapshot>> {
        let snapshot = RocksSnapshot::take(self.owned()?);
        // A deleted database must not pass for an empty one. The flag is read after the snapshot is
        // taken, so it is set for any snapshot that includes the deletion.
        if self.may_be_dropped.load(Ordering::SeqCst) {
            snapshot.state()?;
        }
        Ok(Arc::new(snapshot))
    }

    fn peek(&self, id: &str, visit: &mut dyn FnMut(Record<'_>)) {
        // One lookup needs no snapshot, whose making takes RocksDB's central lock. A failure is
        // left for the read that follows to report.
        let Ok(table) = self.table(Section::Live) else { return };
        if let Some(bytes) = table.get_from_memory(id.as_bytes())
            && !self.may_be_dropped.load(Ordering::SeqCst)
            && let Ok(record) = Record::decode(&bytes)
        {
            visit(record);
        }
    }

    fn apply(&self, edits: Vec<Edit>, blobs: Vec<StagedBlob>) -> Pending<Vec<EditResult>> {
        let bytes = edits.iter().map(Edit::size).sum();
        let shared = self.shared.clone();
        self.submit(bytes, move |stage| {
            if !edits.iter().all(Edit::is_deleted) {
                shared.room.require()?;
            }
            edits::apply(stage, edits, blobs)
        })
    }

    fn purge(&self, requests: Vec<Purge>) -> Pending<Vec<Purge>> {
        let bytes = requests
            .iter()
            .map(|purge| purge.id.len() + size_of_val(purge.revisions.as_slice()))
            .sum();
        self.submit(bytes, move |stage| edits::purge(stage, requests))
    }

    fn put_local(&self, documents: Vec<(String, Option<LocalDocument>)>) -> Pending<()> {
        let encode = |(id, document): (String, Option<_>)| {
            (id.into_bytes(), document.map(entries::encode_local))
        };
        let rows: Vec<_> = documents.into_iter().map(encode).collect();
        let bytes =
            rows.iter().map(|(id, value)| id.len() + value.as_ref().map_or(0, Vec::len)).sum();
        self.submit(bytes, move |stage| {
            for (id, value) in rows {
                match value {
                    Some(value) => stage.put(Section::Local, id, value),
                    None => stage.delete(Section::Local, id),
                }
            }
            Ok(())
        })
    }

    fn configure(&self, setting: Setting) -> Pending<()> {
        let bytes = if let Setting::Security(security) = &setting { security.len() } else { 0 };
        self.submit(bytes, move |stage| {
            match setting {
                Setting::RevisionsMax(limit) => stage.state.revisions_max = limit,
                Setting::PurgesMax(limit) => stage.state.purges_max = limit,
                Setting::Security(security) => stage.state.security = security,
            }
            Ok(())
        })
    }

    fn stage_blob(&self) -> Box<dyn BlobWriter> {
        Box::new(Uploader::new(self.shared.clone(), self.prefix.clone()))
    }

    fn compact(&self, progress: &mut dyn FnMut(u64, u64) -> Flow) -> Result<()> {
        compaction::compact(self, progress)
    }

    fn disk_size(&self) -> Result<u64> {
        let span = Span::prefix(&self.prefix);
        let tables =
            Family::OF_DATABASES.into_iter().map(|family| self.shared.table_bytes(family, &span));
        let unflushed = self.unflushed.lock().add(&self.shared, 0);
        Ok(OVERHEAD_BYTES
            + tables.sum::<Result<u64>>()?
            + unflushed.min(self.shared.buffered_bytes()?))
    }
}
