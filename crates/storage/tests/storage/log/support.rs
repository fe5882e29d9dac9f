//! Short ways to write to a log and to read it back.

use std::sync::Arc;

use chaise_document::{BlobId, Edit, Incoming, IncomingAttachment, Mode, Revision, Source};
use chaise_storage::{
    DatabaseLog, Direction, Flow, KeyRange, Log, Properties, Purge, Result, Snapshot, StagedBlob,
};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

/// A place that keeps one log. It is opened again only once all handles are gone.
pub trait Backend {
    fn open(&self) -> Arc<dyn Log>;
}

/// An open log, and the backend that can open it again.
pub struct Fixture {
    log: Option<Arc<dyn Log>>,
    backend: Box<dyn Backend>,
}

impl Fixture {
    pub fn new(backend: impl Backend + 'static) -> Self {
        Self { log: Some(backend.open()), backend: Box::new(backend) }
    }

    pub fn log(&self) -> &dyn Log {
        self.log.as_deref().unwrap()
    }

    pub fn reopen(&mut self) {
        self.log.take().unwrap().close().unwrap();
        self.log = Some(self.backend.open());
    }

    pub fn create(&self, name: &str) -> Arc<dyn DatabaseLog> {
        self.log().create_database(name, Properties::default()).wait().unwrap();
        self.database(name)
    }

    pub fn database(&self, name: &str) -> Arc<dyn DatabaseLog> {
        self.log().database(name).wait().unwrap()
    }
}

/// An edit in the making.
pub struct Write {
    id: String,
    mode: Mode,
    document: Incoming,
}

impl Write {
    pub fn new(id: &str) -> Self {
        Self { id: id.to_owned(), mode: Mode::Interactive, document: Incoming::default() }
    }

    pub fn body(mut self, body: &str) -> Self {
        self.document.body = body.into();
        self
    }

    pub fn parent(mut self, parent: &Revision) -> Self {
        self.document.history = vec![parent.clone()];
        self
    }

    /// Makes it a replicated revision; the newest comes first.
    pub fn path(mut self, path: &[Revision]) -> Self {
        (self.mode, self.document.history) = (Mode::Replicated, path.to_vec());
        self
    }

    pub fn deleted(mut self) -> Self {
        self.document.is_deleted = true;
        self
    }

    pub fn attach(mut self, blob: &StagedBlob) -> Self {
        let mut attachment =
            IncomingAttachment::new("file".to_owned(), "a/b".to_owned(), Source::Follows).unwrap();
        attachment.staged(blob.id, blob.md5, blob.length).unwrap();
        self.document.attachments.push(attachment);
        self
    }

    /// Keeps the parent's attachment.
    pub fn stub(mut self) -> Self {
        self.document.attachments.push(IncomingAttachment::stub("file".to_owned()));
        self
    }

    pub fn edit(self) -> Edit {
        self.document.into_edit(self.id, self.mode).unwrap()
    }
}

/// A change that owns its id.
#[derive(Debug, PartialEq)]
pub struct Entry {
    pub sequence: u64,
    pub id: String,
    pub revision: Revision,
    pub is_deleted: bool,
    pub has_other_leaves: bool,
}

pub fn revision(generation: u64, hash: u128) -> Revision {
    format!("{generation}-{hash:032x}").parse().unwrap()
}

/// Bytes that do not compress; the same for the same length.
pub fn noise(length: usize) -> Vec<u8> {
    let mut random = StdRng::seed_from_u64(length as u64);
    (0..length).map(|_| random.random()).collect()
}

pub fn put(database: &Arc<dyn DatabaseLog>, write: Write) -> Revision {
    database.apply(vec![write.edit()], Vec::new()).wait().unwrap().remove(0).unwrap()
}

pub fn put_with(database: &Arc<dyn DatabaseLog>, write: Write, blob: StagedBlob) -> Revision {
    database.apply(vec![write.attach(&blob).edit()], vec![blob]).wait().unwrap().remove(0).unwrap()
}

pub fn upload(database: &Arc<dyn DatabaseLog>, bytes: &[u8]) -> StagedBlob {
    let mut writer = database.stage_blob();
    bytes.chunks(100_000).for_each(|piece| writer.write(piece).unwrap());
    writer.finish().unwrap()
}

pub fn purge(database: &Arc<dyn DatabaseLog>, id: &str, revisions: &[Revision]) -> Vec<Revision> {
    database
        .purge(vec![Purge { id: id.to_owned(), revisions: revisions.to_vec() }])
        .wait()
        .unwrap()
        .remove(0)
        .revisions
}

pub fn compact(database: &Arc<dyn DatabaseLog>) {
    database.compact(&mut |_, _| Flow::Continue(())).unwrap();
}

/// The winning revision and its body.
pub fn winner(snapshot: &dyn Snapshot, id: &str) -> Option<(Revision, String)> {
    snapshot
        .with_record(id, |record| {
            (record.revision(), String::from_utf8(record.content().body).unwrap())
        })
        .unwrap()
}

/// The body of a revision other than the winner.
pub fn body_of(snapshot: &dyn Snapshot, id: &str, revision: &Revision) -> Option<String> {
    snapshot.content(id, revision).unwrap().map(|content| String::from_utf8(content.body).unwrap())
}

pub fn ids(snapshot: &dyn Snapshot, range: &KeyRange, direction: Direction) -> Vec<String> {
    let mut ids = Vec::new();
    let scanned = snapshot.scan_documents(range, direction, &mut |id, _| {
        ids.push(id.to_owned());
        Flow::Continue(())
    });
    scanned.unwrap();
    ids
}

pub fn changes(snapshot: &dyn Snapshot, since: u64) -> Vec<Entry> {
    let mut entries = Vec::new();
    let scanned =
        snapshot.scan_changes(since + 1..=u64::MAX, Direction::Ascending, &mut |change| {
            let chaise_storage::Change { sequence, id, revision, is_deleted, has_other_leaves } =
                change;
            entries.push(Entry {
                sequence,
                id: id.to_owned(),
                revision,
                is_deleted,
                has_other_leaves,
            });
            Flow::Continue(())
        });
    scanned.unwrap();
    entries
}

pub fn read_blob(snapshot: &dyn Snapshot, blob: &BlobId, offset: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    loop {
        let chunk = snapshot.read_blob(blob, offset + bytes.len() as u64)?;
        if chunk.is_empty() {
            return Ok(bytes);
        }
        bytes.extend_from_slice(&chunk);
    }
}
