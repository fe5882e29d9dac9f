//! Mango's text indexes, as design documents declare them.

use std::sync::Arc;

use chaise_document::Json;
use chaise_indexer::Signature;
use chaise_mango_index::{NamedTextIndex, text_indexes_of};
use chaise_storage::Identity;
use chaise_text_index::TextIndex;

use crate::design::{Declared, Definition, Design, Site};

/// A Mango text index of a design document.
pub struct MangoTextIndex(Arc<NamedTextIndex>);

impl MangoTextIndex {
    /// Its name and definition.
    pub fn named(&self) -> &NamedTextIndex {
        &self.0
    }

    pub(crate) fn all_of(id: &str, body: Json<'_>, identity: &Identity) -> Vec<Self> {
        text_indexes_of(id, body, identity.properties.partitioned).into_iter().map(Self).collect()
    }
}

impl Definition for MangoTextIndex {
    type Index = TextIndex;

    const AUTOUPDATE_MEMBER: &'static str = "indexes";

    fn signature(&self) -> Signature {
        self.0.definition.signature()
    }

    fn open(&self, site: &Site<'_>) -> chaise_indexer::Result<TextIndex> {
        site.text(self.0.definition.clone())
    }
}

/// The text indexes of all design documents, by document and then by name.
pub(super) fn declared(design: &Design) -> impl Iterator<Item = &Declared<MangoTextIndex>> {
    design.documents().iter().flat_map(|document| &document.mango_text)
}

pub(super) fn named(design: &Design) -> Vec<Arc<NamedTextIndex>> {
    declared(design).map(|index| Arc::clone(&index.0)).collect()
}
