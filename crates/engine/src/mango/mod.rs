//! Mango on one database: its indexes, and queries that wait for them.

mod answer;
mod find;
mod indexes;
pub mod live;
mod text;

use std::sync::Arc;

use chaise_document::Json;
use chaise_indexer::{OrderedIndex, Signature};
use chaise_mango_index::{IndexLimits, NamedIndex, indexes_of};
use chaise_storage::Identity;

pub use self::text::MangoTextIndex;
use crate::Settings;
use crate::design::{Declared, Definition, Design, Site};

/// Times that an operation starts over because a design document changed under it.
const ATTEMPTS_MAX: usize = 64;

/// A Mango index of a design document.
pub struct MangoIndex(Arc<NamedIndex>);

impl MangoIndex {
    /// Its name and definition.
    pub(crate) fn named(&self) -> &NamedIndex {
        &self.0
    }
}

impl Definition for MangoIndex {
    type Index = OrderedIndex;

    fn signature(&self) -> Signature {
        self.0.definition.signature()
    }

    fn open(&self, site: &Site<'_>) -> chaise_indexer::Result<OrderedIndex> {
        site.ordered(self.0.definition.clone())
    }
}

pub(crate) fn declared_indexes(
    id: &str,
    body: Json<'_>,
    identity: &Identity,
    settings: &Settings,
) -> Vec<MangoIndex> {
    let indexes = indexes_of(id, body, identity.properties.partitioned, &index_limits(settings));
    indexes.into_iter().map(MangoIndex).collect()
}

fn index_limits(settings: &Settings) -> IndexLimits {
    let mango = &settings.mango;
    IndexLimits {
        rows_per_document_max: mango.json_index_rows_per_document_max as usize,
        bytes_per_document_max: mango.json_index_bytes_per_document_max as usize,
        include_fields_max: mango.json_index_include_fields_max as usize,
        include_depth_max: mango.json_index_include_depth_max as usize,
        include_bytes_max: mango.json_index_include_size_bytes_max as usize,
    }
}

/// The Mango indexes of all design documents, by document and then by name.
fn declared(design: &Design) -> impl Iterator<Item = &Declared<MangoIndex>> {
    design.documents().iter().flat_map(|document| &document.mango)
}

fn named(design: &Design) -> Vec<Arc<NamedIndex>> {
    declared(design).map(|index| Arc::clone(&index.0)).collect()
}
