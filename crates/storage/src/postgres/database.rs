//! The handle of one database.

use std::sync::{Arc, Weak};

use chaise_document::{Edit, Record};
use parking_lot::{Mutex, RwLock};
use tokio::sync::watch;

use super::cache::{Cached, Coverage};
use super::compaction;
use super::keys::Key;
use super::lineage::Lineage;
use super::locked::Locked;
use super::news::Listing;
use super::node::Node;
use super::reading::PostgresReading;
use super::upload::Upload;
use super::writer::{Job, Write};
use crate::rows::draft::{Changes, Stage};
use crate::rows::queue::{
    Answer, contain_panic, weight_of_local, weight_of_purges, weight_of_setting,
};
use crate::rows::snapshot::RowSnapshot;
use crate::rows::upload::Uploader;
use crate::rows::{Section, edits};
use crate::{
    BlobWriter, DatabaseLog, DatabaseState, EditResult, Error, Flow, Identity, LocalDocument,
    Pending, Purge, Result, Setting, Snapshot, StagedBlob,
};

/// What the estimate of disk size allows for a database's entries in the catalog.
const OVERHEAD_BYTES: u64 = 4096;
/// What it allows for the two rows of a document, with their index entries, beyond the body.
const DOCUMENT_OVERHEAD_BYTES: u64 = 400;

/// A database as one commit left it. Holding one is all that a snapshot costs.
pub struct Moment {
    pub space: i64,
    pub version: i64,
    pub state: Arc<DatabaseState>,
    /// The eras of its sequences.
    pub lineage: Lineage,
    /// The stamp of that commit, and an era that includes it.
    pub stamp: i64,
    pub era: u64,
}

/// One life of one database.
pub struct Database {
    pub node: Arc<Node>,
    pub space: i64,
    /// The nodes of the summaries that the last write read. The next is likely to need the same.
    pub recent_nodes: Mutex<Vec<Key>>,
    pub coverage: RwLock<Coverage>,
    /// Held by the reader who is extending the coverage.
    pub covering: Mutex<()>,
    identity: Identity,
    moment: Mutex<Arc<Moment>>,
    published: watch::Sender<Arc<DatabaseState>>,
    this: Weak<Self>,
}

impl Moment {
    fn new(era: u64, listing: Listing) -> Arc<Self> {
        let Listing { space, version, state, lineage, stamp, .. } = listing;
        Arc::new(Self { space, version, state: Arc::new(state), lineage, stamp, era })
    }
}

impl Database {
    pub fn new(node: Arc<Node>, era: u64, listing: Listing) -> Arc<Self> {
        let identity = listing.identity.clone();
        let moment = Moment::new(era, listing);
        Arc::new_cyclic(|this| Self {
            node,
            space: moment.space,
            recent_nodes: Mutex::default(),
            coverage: RwLock::new(Coverage::new(&moment.state)),
            covering: Mutex::default(),
            identity,
            published: watch::Sender::new(moment.state.clone()),
            moment: Mutex::new(moment),
            this: this.clone(),
        })
    }

    /// The latest that this node knows of.
    pub fn moment(&self) -> Arc<Moment> {
        self.moment.lock().clone()
    }

    /// Moves on to a later commit, and returns the moment before. Only the catalog calls it.
    pub fn advance(&self, era: u64, mut listing: Listing) -> Arc<Moment> {
        let before = self.moment();
        // Those who watch the security object compare its address.
        if !listing.has_security || listing.state.security == before.state.security {
            listing.state.security = before.state.security.clone();
        }
        let moment = Moment::new(era, listing);
        *self.moment.lock() = moment.clone();
        if moment.state != before.state {
            self.published.send_replace(moment.state.clone());
        }
        before
    }

    /// Ends this life, and returns its last moment. Only the catalog calls it.
    pub fn end(&self) -> Arc<Moment> {
        let mut moment = self.moment.lock();
        let state =
            Arc::new(DatabaseState { is_dropped: true, ..DatabaseState::clone(&moment.state) });
        let ended = Moment { state: state.clone(), lineage: moment.lineage.clone(), ..**moment };
        self.published.send_replace(state);
        std::mem::replace(&mut *moment, Arc::new(ended))
    }

    /// Has a writer run `work` on this database. All that it stages is written, or none of it.
    /// The rows that are `wanted` come with the lock; any other that it reads costs a round trip.
    pub fn submit<T: Send + 'static>(
        &self,
        bytes: usize,
        wanted: Vec<Key>,
        work: impl FnOnce(&mut Stage<'_, Locked>) -> Result<T> + Send + 'static,
    ) -> Pending<T> {
        let (promise, pending) = Pending::new();
        let run = Box::new(move |locked: Result<(&Locked, &mut Changes<Upload>)>| -> Answer {
            let result =
                contain_panic(|| locked.and_then(|(store, changes)| changes.stage(store, work)));
            Box::new(move |written| promise.settle(written.and(result)))
        });
        let queued = self.owned().and_then(|database| {
            self.node
                .queue(&self.identity.name)
                .push(Job::Write(Write { database, wanted, run }), bytes)
        });
        queued.map_or_else(|error| Pending::ready(Err(error)), |()| pending)
    }

    fn owned(&self) -> Result<Arc<Self>> {
        self.this.upgrade().ok_or(Error::DatabaseMissing)
    }

    fn record_keys<'a>(&self, ids: impl Iterator<Item = &'a String>) -> Vec<Key> {
        let key = |section, id: &String| Key::new(self.space, section, id.as_bytes());
        ids.flat_map(|id| [key(Section::Live, id), key(Section::Deleted, id)]).collect()
    }

    /// The token and the last sequence of each era, oldest first.
    fn tokens(&self) -> Vec<(u64, u64)> {
        let moment = self.moment();
        let eras = moment.lineage.ends(moment.state.sequence);
        eras.map(|(era, end)| (era ^ self.identity.token, end)).collect()
    }
}

impl DatabaseLog for Database {
    fn identity(&self) -> &Identity {
        &self.identity
    }

    fn state(&self) -> Arc<DatabaseState> {
        self.moment.lock().state.clone()
    }

    fn watch(&self) -> watch::Receiver<Arc<DatabaseState>> {
        self.published.subscribe()
    }

    fn sequence_token(&self) -> u64 {
        self.moment.lock().lineage.token() ^ self.identity.token
    }

    fn former_tokens(&self) -> Vec<(u64, u64)> {
        self.tokens()
    }

    fn seal(&self, sequence: u64) -> u64 {
        let era = self.tokens().into_iter().find(|&(_, end)| sequence <= end);
        era.map_or(0, |(token, _)| token).wrapping_add(sequence)
    }

    fn honours(&self, seal: u64) -> bool {
        // Tokens are random and far apart, so a seal of another history matches none.
        self.tokens().into_iter().any(|(token, end)| seal.wrapping_sub(token) <= end)
    }

    fn snapshot(&self) -> Result<Arc<dyn Snapshot>> {
        let moment = self.moment();
        if moment.state.is_dropped {
            return Err(Error::DatabaseMissing);
        }
        Ok(Arc::new(RowSnapshot(PostgresReading::new(self.owned()?, moment))))
    }

    fn peek(&self, id: &str, visit: &mut dyn FnMut(Record<'_>)) {
        let state = self.state();
        let cached = self.node.cache.get(
            &self.coverage.read(),
            Section::Live,
            id.as_bytes(),
            state.sequence,
        );
        if let Cached::Good(bytes) = cached
            && let Ok(record) = Record::decode(&bytes)
            && !(state.is_dropped || record.is_deleted())
        {
            visit(record);
        }
    }

    fn apply(&self, edits: Vec<Edit>, blobs: Vec<StagedBlob>) -> Pending<Vec<EditResult>> {
        let bytes = edits.iter().map(Edit::size).chain(blobs.iter().map(Upload::held_bytes)).sum();
        let mut wanted = self.record_keys(edits.iter().map(|edit| &edit.id));
        let used = edits.iter().flat_map(|edit| &edit.content().attachments);
        wanted.extend(
            used.map(|attachment| Key::new(self.space, Section::Blobs, &attachment.blob.0)),
        );
        self.submit(bytes, wanted, move |stage| edits::apply(stage, edits, blobs))
    }

    fn purge(&self, requests: Vec<Purge>) -> Pending<Vec<Purge>> {
        let wanted = self.record_keys(requests.iter().map(|request| &request.id));
        self.submit(weight_of_purges(&requests), wanted, move |stage| edits::purge(stage, requests))
    }

    fn put_local(&self, documents: Vec<(String, Option<LocalDocument>)>) -> Pending<()> {
        self.submit(weight_of_local(&documents), Vec::new(), move |stage| {
            stage.put_local(documents);
            Ok(())
        })
    }

    fn configure(&self, setting: Setting) -> Pending<()> {
        self.submit(weight_of_setting(&setting), Vec::new(), move |stage| {
            stage.configure(setting);
            Ok(())
        })
    }

    fn stage_blob(&self) -> Box<dyn BlobWriter> {
        Box::new(Uploader::new(Upload::new(self.node.clone(), self.space)))
    }

    fn compact(&self, progress: &mut dyn FnMut(u64, u64) -> Flow) -> Result<()> {
        compaction::compact(&self.owned()?, progress)
    }

    fn disk_size(&self) -> Result<u64> {
        let state = self.state();
        let documents = state.document_count + state.deleted_count;
        Ok(OVERHEAD_BYTES
            + documents * DOCUMENT_OVERHEAD_BYTES
            + state.live_bytes
            + state.garbage_bytes)
    }
}
