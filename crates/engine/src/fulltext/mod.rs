//! The `fulltext` indexes of couchdb-lucene, which `_fti` searches.

mod building;
mod dates;
mod definition;
mod fields;
mod options;
mod query;

use std::collections::HashSet;
use std::sync::Arc;

pub use chaise_text_index::TextInfo;
use chaise_text_index::query::Searcher;
use md5::{Digest, Md5};
use serde_json::Value;

pub use self::definition::FulltextIndex;
use self::definition::Source;
pub(crate) use self::definition::{check, declared_indexes};
pub use self::query::{Found, Rewritten, Row, Search, SortKey};
use crate::design::{Declared, Definition};
use crate::documents::Reader;
use crate::search::ATTEMPTS_MAX;
use crate::{Database, Error, Result};

/// The indexes that one request covers.
#[derive(Debug, Clone, Copy)]
pub enum Scope<'a> {
    /// All of a database. Those with one definition count once.
    Database,
    /// One index.
    Index {
        /// The whole id of its design document.
        design_id: &'a str,
        /// Its name there.
        name: &'a str,
    },
}

/// The indexes of a [`Scope`] at one moment. Its searches block.
pub struct FulltextReader {
    indexes: Vec<(Arc<Source>, Searcher)>,
    documents: Reader,
    state: Md5,
}

impl Database {
    /// Opens `fulltext` indexes, which hold every acknowledged write if `is_fresh`.
    pub async fn read_fulltext(&self, scope: Scope<'_>, is_fresh: bool) -> Result<FulltextReader> {
        let mut attempts = 1;
        loop {
            match self.try_read_fulltext(scope, is_fresh).await {
                Err(Error::Indexer(chaise_indexer::Error::Dropped)) if attempts < ATTEMPTS_MAX => {
                    attempts += 1;
                }
                read => return read,
            }
        }
    }

    /// The state of each index, after every acknowledged write if `is_fresh`.
    pub async fn fulltext_info(&self, scope: Scope<'_>, is_fresh: bool) -> Result<Vec<TextInfo>> {
        self.read_fulltext(scope, is_fresh).await?;
        let mut infos = Vec::new();
        for index in self.fulltext_indexes(scope).await? {
            infos.push(self.text_info(&index).await?);
        }
        Ok(infos)
    }

    async fn try_read_fulltext(&self, scope: Scope<'_>, is_fresh: bool) -> Result<FulltextReader> {
        let mut state = Md5::new_with_prefix(self.identity().token.to_be_bytes());
        let mut indexes = Vec::new();
        for index in self.fulltext_indexes(scope).await? {
            let reader = self.read_text(&index, is_fresh).await?;
            let at = reader.checkpoint().map(|at| (at.sequence, at.purge_sequence));
            state.update(format!("{} {at:?}", index.signature()));
            indexes.push((Arc::clone(&index.source), self.searcher(reader)));
        }
        // Taken after the indexes, so that it holds every document that they name.
        let documents = self.reader()?;
        let documents_state = documents.snapshot().state()?;
        state.update(documents_state.sequence.to_be_bytes());
        state.update(documents_state.purge_sequence.to_be_bytes());
        Ok(FulltextReader { indexes, documents, state })
    }

    async fn fulltext_indexes(&self, scope: Scope<'_>) -> Result<Vec<Declared<FulltextIndex>>> {
        let Scope::Index { design_id, name } = scope else {
            let design = self.design().await?;
            let mut seen = HashSet::new();
            let indexes = design.documents().iter().flat_map(|document| &document.fulltext);
            return Ok(indexes.filter(|index| seen.insert(index.signature())).cloned().collect());
        };
        let document = self.design_document(design_id).await?;
        if let Some(index) = document.fulltext.iter().find(|index| index.name == name) {
            return Ok(vec![index.clone()]);
        }
        // Replication brings indexes that no check has seen.
        let body = document.body();
        if let Some(index) = body.get("fulltext").and_then(|indexes| indexes.get(name)) {
            definition::parse(body, name, index, self.identity(), &self.settings())?;
        }
        Err(Error::NotFound(format!("`{design_id}` has no fulltext index `{name}`").into()))
    }
}

impl FulltextReader {
    /// A text that changes whenever the answer to a search may have.
    pub fn version(&self) -> String {
        hex::encode(self.state.clone().finalize())
    }

    /// Where the documents lie.
    pub fn snapshot(&self) -> &dyn chaise_storage::Snapshot {
        &**self.documents.snapshot()
    }

    /// Appends a document as JSON, or `null` if it is gone, as it may be from a stale index.
    pub fn write_document(&self, id: &str, out: &mut Vec<u8>) -> Result<()> {
        let written = self
            .documents
            .snapshot()
            .with_record(id, |record| (!record.is_deleted()).then(|| record.write_json(id, out)))?;
        if written.flatten().is_none() {
            out.extend_from_slice(b"null");
        }
        Ok(())
    }
}

/// A number as JavaScript writes it: without a fraction, if it has none.
fn json_number(number: f64) -> Value {
    let whole = number as i64;
    if whole as f64 == number && whole != i64::MAX { whole.into() } else { number.into() }
}
