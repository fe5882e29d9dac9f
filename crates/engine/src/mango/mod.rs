//! Mango on one database: its indexes, and queries that wait for them.

mod find;
mod indexes;

use std::sync::Arc;

use chaise_document::Json;
use chaise_indexer::{OrderedIndex, Signature};
use chaise_mango_index::{NamedIndex, indexes_of};
use chaise_storage::Identity;

use crate::Settings;
use crate::design::{Declared, Definition, Design, Site};

/// Times that an operation starts over because a design document changed under it.
const ATTEMPTS_MAX: usize = 64;

/// A Mango index of a design document.
pub struct MangoIndex(Arc<NamedIndex>);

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
    _settings: &Settings,
) -> Vec<MangoIndex> {
    indexes_of(id, body, identity.properties.partitioned).into_iter().map(MangoIndex).collect()
}

/// The Mango indexes of all design documents, by document and then by name.
fn declared(design: &Design) -> impl Iterator<Item = &Declared<MangoIndex>> {
    design.documents().iter().flat_map(|document| &document.mango)
}

fn named(design: &Design) -> Vec<Arc<NamedIndex>> {
    declared(design).map(|index| Arc::clone(&index.0)).collect()
}
