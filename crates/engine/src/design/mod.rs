//! A database's design documents, parsed once, and the indexes that they declare.
//!
//! Nothing registers an index: it exists because a design document declares it, however that
//! document arrived. To add a kind of index, implement [`Definition`], give [`DesignDocument`] a
//! field for it and list that field in its `indexes`. What is no index, as a validation function,
//! needs only the field.

mod audit;
mod cache;
mod declared;
mod document;
mod programs;
mod shape;
mod text;
mod upkeep;

use std::sync::Arc;

use chaise_indexer::Signature;
use chaise_storage::{Direction, Flow, KeyRange};

pub(crate) use self::audit::Workshop;
pub(crate) use self::cache::Designs;
use self::declared::AnyDeclared;
pub use self::declared::{Declared, Definition, Site};
pub use self::document::DesignDocument;
pub(crate) use self::shape::check_shape;
use crate::{Database, Result};

/// The live design documents of one database at one moment.
#[derive(Default)]
pub struct Design {
    /// The `design_sequence` of that moment.
    sequence: u64,
    documents: Vec<Arc<DesignDocument>>,
}

impl Design {
    /// The documents, in the order of their ids.
    pub fn documents(&self) -> &[Arc<DesignDocument>] {
        &self.documents
    }

    /// One document, by its whole id (`_design/…`).
    pub fn document(&self, id: &str) -> Option<&Arc<DesignDocument>> {
        let place =
            self.documents.binary_search_by(|document| document.id.as_str().cmp(id)).ok()?;
        self.documents.get(place)
    }

    /// Reads the design documents. Those unchanged since `previous` keep what was compiled and
    /// opened for them. Blocks.
    fn read(database: &Database, previous: &Self) -> Result<Self> {
        let snapshot = database.snapshot()?;
        let settings = database.settings();
        let mut documents = Vec::new();
        snapshot.scan_documents(
            &KeyRange::prefix(b"_design/"),
            Direction::Ascending,
            &mut |id, record| {
                documents.push(match previous.document(id) {
                    Some(known) if known.is_same_as(record) => Arc::clone(known),
                    _ => {
                        Arc::new(DesignDocument::parse(id, record, database.identity(), &settings))
                    }
                });
                Flow::Continue(())
            },
        )?;
        Ok(Self { sequence: snapshot.state()?.design_sequence, documents })
    }

    fn indexes(&self) -> impl Iterator<Item = &dyn AnyDeclared> {
        self.documents.iter().flat_map(|document| document.indexes())
    }

    fn signatures(&self) -> impl Iterator<Item = Signature> {
        self.indexes().map(AnyDeclared::signature)
    }
}
