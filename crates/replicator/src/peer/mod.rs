//! The two sides of a replication, behind one trait.

mod document;
mod local;
mod remote;

use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use chaise_engine::{Engine, User};
use futures_util::stream::BoxStream;
use serde_json::Value;

pub use self::document::{Attachment, Document, Package};
use crate::{Endpoint, Result, Spec};

/// Bytes of JSON after which a read of revisions stops. Each worker holds about this much.
const READ_BYTES_MAX: usize = 16 << 20;

/// The data of an attachment as it is stored, gzipped or not.
pub type Data = BoxStream<'static, Result<Bytes>>;

/// What a database says of itself.
#[derive(Clone)]
pub struct Info {
    pub sequence: Value,
    /// Changes when the database is made anew, which voids what was copied so far.
    pub instance: Value,
}

/// Some revisions of one document.
#[derive(Clone)]
pub struct Wanted {
    pub id: String,
    pub revisions: Vec<String>,
    /// Revisions that the target has, and whose attachments it therefore needs no more.
    pub ancestors: Vec<String>,
}

/// A stretch of the changes feed.
pub struct Page {
    pub changes: Vec<Wanted>,
    pub last_sequence: Value,
    pub pending: Option<u64>,
    /// Whether the feed had nothing after it.
    pub is_last: bool,
}

/// The revisions of the first `answered` documents that were asked for.
#[derive(Default)]
pub struct Fetched {
    pub answered: usize,
    pub documents: Vec<Document>,
    /// How many revisions were asked for in bulk, and how many came that way.
    pub bulk_attempts: u64,
    pub bulk_documents: u64,
}

/// Why a target will never take a revision as it was sent.
pub struct Refusal {
    pub id: String,
    pub error: String,
    pub reason: String,
}

/// What became of a write of several revisions.
pub enum Written {
    /// All are stored, but for these.
    Except(Vec<Refusal>),
    /// The request was refused as a whole, for its size or for one of its documents.
    Nothing(Refusal),
}

/// A database as the protocol sees it.
///
/// Every operation may be repeated after [`Error::Passing`](crate::Error::Passing). A fault
/// that might pass is always an error, never a [`Refusal`] or an absent revision, because the
/// replication moves past those for good.
#[async_trait]
pub trait Peer: Send + Sync {
    async fn info(&self) -> Result<Info>;

    /// Creates the database, unless it exists.
    async fn create(&self, spec: &Spec) -> Result<()>;

    /// A design document or a local one.
    async fn read(&self, id: &str) -> Result<Option<Value>>;

    /// Replaces a local document.
    async fn write_local(&self, id: &str, body: &Value) -> Result<()>;

    /// Returns once every acknowledged write is on disk.
    async fn commit(&self) -> Result<()>;

    /// One batch of the changes after `since`. If it `waits` for one, it may still be empty.
    async fn changes(&self, spec: &Spec, since: &Value, waits: bool) -> Result<Page>;

    /// Those of the revisions that the database lacks.
    async fn missing(&self, offered: &[Wanted]) -> Result<Vec<Wanted>>;

    /// The leaves that descend from the revisions of at least the first document, with their
    /// histories. Attachments are stubs, or else inline.
    async fn revisions(&self, wanted: &[Wanted]) -> Result<Fetched>;

    async fn attachment(&self, document: &Document, attachment: &Attachment) -> Result<Data>;

    /// Stores revisions that need no attachment data from elsewhere.
    async fn write(&self, documents: &[Document]) -> Result<Written>;

    /// Stores one revision while its attachments arrive.
    async fn write_streaming(&self, package: &Package) -> Result<Option<Refusal>>;
}

/// Does no I/O but to read certificates.
pub fn connect(
    engine: &Arc<Engine>,
    user: &User,
    endpoint: &Endpoint,
    spec: &Spec,
) -> Result<Arc<dyn Peer>> {
    Ok(match endpoint {
        Endpoint::Local(name) => Arc::new(local::Local::new(engine, user, name)),
        Endpoint::Remote(remote) => {
            Arc::new(remote::Http::new(remote, &spec.tuning, &engine.settings())?)
        }
    })
}

/// The number before the hyphen of a revision or a sequence.
pub fn leading_number(text: &str) -> Option<u64> {
    text.split('-').next()?.parse().ok()
}
