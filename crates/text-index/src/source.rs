//! How a kind of text index supplies its entries.

use std::fmt::Display;

use chaise_document::Record;
use chaise_indexer::{Result, Signature, Skip};
use chaise_storage::Snapshot;

use crate::Entry;
use crate::analysis::Analyzer;

/// Changes whenever the same entries would be stored differently.
const FORMAT_VERSION: &[u8] = b"text 1, tantivy 0.27";

/// The signature of a text index. `definition` must hold all that decides its entries, and the
/// fingerprints of its analyzers.
pub fn signature(kind: &str, definition: &[u8]) -> Signature {
    Signature::new(kind, definition, &[FORMAT_VERSION])
}

/// The definition of a text index, as a function from documents to entries.
pub trait EntrySource: Send + Sync + 'static {
    /// The analyzer for the text of a field.
    fn analyzer(&self, field: &str) -> Analyzer;

    /// A field in which every entry has the id of its document as an exact value, and nothing
    /// else. Updates then find entries by it, which spares a second term for each id: random
    /// ids are the costliest terms to write. It must not change unless the signature does.
    fn id_field(&self) -> Option<&str> {
        None
    }

    /// Makes a mapper for the calling thread. Every update does, so it should be cheap.
    fn mapper(&self) -> Result<Box<dyn EntryMapper + '_>>;
}

/// One thread's way to turn documents into entries.
pub trait EntryMapper {
    /// Gives the entries of a live document, never of a design document.
    ///
    /// An error means that the same work may succeed later. A document or attachment that is at
    /// fault is reported to `sink` instead.
    fn map(
        &mut self,
        id: &str,
        record: Record<'_>,
        snapshot: &dyn Snapshot,
        sink: &mut EntrySink,
    ) -> Result<()>;
}

/// Gathers what one document gives.
#[derive(Debug, Default)]
pub struct EntrySink {
    pub(crate) entries: Vec<Entry>,
    pub(crate) skip: Option<Skip>,
    pub(crate) skipped_attachments: Vec<Skip>,
}

impl EntrySink {
    /// Adds an entry.
    pub fn add(&mut self, entry: Entry) {
        self.entries.push(entry);
    }

    /// Leaves the document out, with all entries that it gives, and counts it.
    pub fn skip_document(&mut self, skip: Skip) {
        self.skip = Some(skip);
    }

    /// Counts an attachment whose text is left out. The document's entries are kept.
    pub fn skip_attachment(&mut self, name: &str, reason: impl Display) {
        self.skipped_attachments.push(Skip::error(format!("{name}: {reason}")));
    }
}
