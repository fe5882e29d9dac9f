//! The text indexes that a JavaScript function feeds: those of `_search` and `_nouveau`.

mod definition;
mod fields;
mod locale;
mod reader;
mod script;

use chaise_indexer::Signature;
use chaise_text_index::query::SearchError;
use chaise_text_index::syntax::SyntaxError;
use chaise_text_index::{TextIndex, TextInfo};

pub use self::definition::{Dialect, SearchIndex};
pub use self::reader::SearchReader;
pub(crate) use self::script::Script;
use crate::design::{Declared, Definition};
use crate::{Database, Error, Result};

/// Times that a search starts over because its design document changed under it.
pub(crate) const ATTEMPTS_MAX: usize = 64;

/// The name of a search index within its database.
#[derive(Debug, Clone, Copy)]
pub struct SearchName<'a> {
    /// Its API.
    pub dialect: Dialect,
    /// The whole id of its design document.
    pub design_id: &'a str,
    /// Its name there.
    pub name: &'a str,
}

impl Database {
    async fn search_index(&self, wanted: SearchName<'_>) -> Result<Declared<SearchIndex>> {
        let SearchName { dialect, design_id, name } = wanted;
        let document = self.design_document(design_id).await?;
        let found =
            document.search.iter().find(|index| index.dialect == dialect && index.name == name);
        found.cloned().ok_or_else(|| SearchIndex::absence(document.body(), dialect, name))
    }

    /// Opens an index for a search of `partition`, or of the whole database. If `is_fresh`, waits
    /// until it holds every write acknowledged so far.
    pub async fn read_search(
        &self,
        wanted: SearchName<'_>,
        partition: Option<&str>,
        is_fresh: bool,
    ) -> Result<SearchReader> {
        let mut attempts = 1;
        loop {
            let index = self.search_index(wanted).await?;
            self.check_scope(&index, partition)?;
            match self.read_text(&index, is_fresh).await {
                Err(Error::Indexer(chaise_indexer::Error::Dropped)) if attempts < ATTEMPTS_MAX => {
                    attempts += 1;
                }
                read => {
                    let entries = read?;
                    let searcher = self.searcher(entries.clone());
                    return Ok(SearchReader { index, entries, searcher });
                }
            }
        }
    }

    /// The signature and present state of an index, which may be one that Mango made.
    pub async fn search_info(&self, wanted: SearchName<'_>) -> Result<(Signature, TextInfo)> {
        let kind = match wanted.dialect {
            Dialect::Search => "text",
            Dialect::Nouveau => "nouveau",
        };
        let document = self.design_document(wanted.design_id).await?;
        for index in &document.mango_text {
            if index.named().name == wanted.name && index.named().kind() == kind {
                return self.signed_info(index).await;
            }
        }
        self.signed_info(&self.search_index(wanted).await?).await
    }

    async fn signed_info<D: Definition<Index = TextIndex>>(
        &self,
        index: &Declared<D>,
    ) -> Result<(Signature, TextInfo)> {
        Ok((D::signature(index), self.text_info(index).await?))
    }

    fn check_scope(&self, index: &SearchIndex, partition: Option<&str>) -> Result<()> {
        let reason = match (index.is_partitioned, partition) {
            (false, None) => return Ok(()),
            (true, Some(name)) => return self.partition(name).map(drop),
            (true, None) => "`partition` parameter is mandatory for queries to this index.",
            (false, Some(_)) => "`partition` not supported on this index",
        };
        Err(Error::BadRequest(reason.to_owned()))
    }
}

impl From<SearchError> for Error {
    fn from(error: SearchError) -> Self {
        match error {
            SearchError::Refused(_) | SearchError::TimedOut(_) => {
                Self::BadRequest(error.to_string())
            }
            SearchError::Unreadable(_) => Self::Internal(error.to_string()),
        }
    }
}

impl From<SyntaxError> for Error {
    fn from(error: SyntaxError) -> Self {
        Self::BadRequest(error.to_string())
    }
}
