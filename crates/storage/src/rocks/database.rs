//! The handle of one database, which is all that an idle one costs.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

use chaise_document::{Edit, Record};
use parking_lot::Mutex;
use rocksdb::DBPinnableSlice;
use tokio::sync::watch;

use super::keys::{Family, Span};
use super::snapshot::RocksReading;
use super::space::Unflushed;
use super::upload::Upload;
use super::{Shared, compaction, records};
use crate::rows::draft::Stage;
use crate::rows::queue::{weight_of_local, weight_of_purges, weight_of_setting};
use crate::rows::snapshot::RowSnapshot;
use crate::rows::upload::Uploader;
use crate::rows::{Section, Store, edits, keys};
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
        work: impl FnOnce(&mut Stage<'_, Self>) -> Result<T> + Send + 'static,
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

impl Store for Database {
    type Value<'a> = DBPinnableSlice<'a>;
    type Upload = Upload;

    fn get(&self, section: Section, key: &[u8]) -> Result<Option<Self::Value<'_>>> {
        self.table(section)?.get(key)
    }

    fn records(&self, ids: &[&str]) -> Result<Vec<Option<Self::Value<'_>>>> {
        let sections: &[_] = match self.state().deleted_count {
            0 => &[Section::Live],
            _ => &[Section::Live, Section::Deleted],
        };
        records::find(self, None, sections, ids)
    }

    fn admit(&self, upload: &Upload) -> Result<()> {
        // Otherwise the database was deleted and created again during the upload.
        upload.belongs_to(&self.shared, &self.prefix).then_some(()).ok_or(Error::DatabaseMissing)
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
        let snapshot = RowSnapshot(RocksReading::take(self.owned()?));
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
        self.submit(weight_of_purges(&requests), move |stage| edits::purge(stage, requests))
    }

    fn put_local(&self, documents: Vec<(String, Option<LocalDocument>)>) -> Pending<()> {
        self.submit(weight_of_local(&documents), move |stage| {
            stage.put_local(documents);
            Ok(())
        })
    }

    fn configure(&self, setting: Setting) -> Pending<()> {
        self.submit(weight_of_setting(&setting), move |stage| {
            stage.configure(setting);
            Ok(())
        })
    }

    fn stage_blob(&self) -> Box<dyn BlobWriter> {
        Box::new(Uploader::new(Upload::new(self.shared.clone(), self.prefix.clone())))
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
