//! One design document, with what each kind makes of it.

use std::panic::{AssertUnwindSafe, catch_unwind};

use chaise_document::{Json, Record, Revision};
use chaise_storage::Identity;
use chaise_view_index::Invalid;

use super::{AnyDeclared, Declared};
use crate::Settings;
use crate::fulltext::{self, FulltextIndex};
use crate::functions::Functions;
use crate::mango::{self, MangoIndex, MangoTextIndex};
use crate::search::SearchIndex;
use crate::views::{MappedView, mapped_views};

/// The winning revision of a design document.
pub struct DesignDocument {
    /// Its whole id (`_design/…`).
    pub id: String,
    /// Its revision.
    pub revision: Revision,
    /// Its valid Mango indexes.
    pub mango: Vec<Declared<MangoIndex>>,
    /// Its valid Mango text indexes.
    pub mango_text: Vec<Declared<MangoTextIndex>>,
    /// Its valid `fulltext` indexes.
    pub fulltext: Vec<Declared<FulltextIndex>>,
    /// Its JavaScript or jq views.
    pub views: Vec<Declared<MappedView>>,
    /// The views that cannot be built, by name. Replication and unknown languages bring them.
    pub invalid_views: Vec<(String, Invalid)>,
    /// Its valid indexes for `_search` and `_nouveau`.
    pub search: Vec<Declared<SearchIndex>>,
    pub(crate) functions: Functions,
    body: Box<[u8]>,
}

impl DesignDocument {
    /// Never fails: replication brings documents that no check has seen, and a broken one must not
    /// take the others with it.
    pub(super) fn parse(
        id: &str,
        record: Record<'_>,
        identity: &Identity,
        settings: &Settings,
    ) -> Self {
        let body = record.body();
        let (views, invalid_views) = contained(id, || mapped_views(body, identity, settings));
        Self {
            id: id.to_owned(),
            revision: record.revision(),
            mango: Declared::all(
                id,
                body,
                contained(id, || mango::declared_indexes(id, body, identity, settings)),
            ),
            mango_text: Declared::all(
                id,
                body,
                contained(id, || MangoTextIndex::all_of(id, body, identity)),
            ),
            fulltext: Declared::all(
                id,
                body,
                contained(id, || fulltext::declared_indexes(body, identity, settings)),
            ),
            views: Declared::all(id, body, views),
            invalid_views,
            search: Declared::all(
                id,
                body,
                contained(id, || SearchIndex::all(body, identity, settings)),
            ),
            functions: Functions::new(body),
            body: body.bytes().into(),
        }
    }

    /// Its indexes of every kind.
    pub(super) fn indexes(&self) -> impl Iterator<Item = &dyn AnyDeclared> {
        self.mango
            .iter()
            .map(Declared::erased)
            .chain(self.mango_text.iter().map(Declared::erased))
            .chain(self.fulltext.iter().map(Declared::erased))
            .chain(self.views.iter().map(Declared::erased))
            .chain(self.search.iter().map(Declared::erased))
    }

    /// Its members, without those that begin with `_`.
    pub fn body(&self) -> Json<'_> {
        Json::new(&self.body)
    }

    /// The body counts too: after a purge, a replicator may store another under the same revision.
    pub(super) fn is_same_as(&self, record: Record<'_>) -> bool {
        self.revision == record.revision() && *self.body == *record.body().bytes()
    }
}

/// Runs a parser of users' programs, whose panic must cost no more than its own result.
fn contained<T: Default>(id: &str, parse: impl FnOnce() -> T) -> T {
    catch_unwind(AssertUnwindSafe(parse)).unwrap_or_else(|_| {
        tracing::error!(id, "a design document could not be parsed");
        T::default()
    })
}
