//! The views of one database, and what their design documents report.
//!
//! A kind of index becomes a view by being listed in `views_of`.

mod compaction;
mod info;
mod mango;
mod mapped;
mod options;
mod rows;
mod temporary;

use std::sync::Arc;

use chaise_indexer::{IndexHandle, OrderedIndex, OrderedReader, Signature};
use chaise_view_index::View;

pub(crate) use self::compaction::IndexCompactions;
pub use self::info::DesignInfo;
pub use self::mapped::MappedView;
pub(crate) use self::mapped::{mapped_views, view_limits};
pub use self::rows::ViewRows;
use crate::design::DesignDocument;
use crate::documents::Reader;
use crate::list::{Freshness, ListQuery};
use crate::{Database, Error, Result, blocking};

/// Times that a query starts over because its design document changed under it.
const ATTEMPTS_MAX: usize = 64;

/// A view of a design document, with its live index.
struct OpenView {
    name: String,
    view: View,
    index: IndexHandle<OrderedIndex>,
}

/// A view at one moment. Cheap to clone.
#[derive(Clone)]
pub struct ViewReader(Arc<Moment>);

struct Moment {
    view: View,
    signature: Signature,
    index: OrderedReader,
    /// The sequence that the rows reflect.
    sequence: u64,
    documents: Reader,
}

impl Database {
    /// Checks `queries` against a view, and waits for its index unless all of them decline to.
    pub async fn read_view(
        &self,
        design_id: &str,
        name: &str,
        queries: &[ListQuery],
    ) -> Result<ViewReader> {
        let asks = |freshness| queries.iter().any(|query| query.freshness == freshness);
        let mut attempts = 1;
        loop {
            let OpenView { view, index: handle, .. } = self.open_view(design_id, name).await?;
            for query in queries {
                options::query(&view, query)?;
            }
            let awaited = asks(Freshness::Current).then(|| self.state().sequence);
            let index = match handle.read(awaited).await {
                Err(chaise_indexer::Error::Dropped) if attempts < ATTEMPTS_MAX => {
                    attempts += 1;
                    continue;
                }
                read => read?,
            };
            if asks(Freshness::Lazy) {
                handle.kick();
            }
            return self.view_reader(view, handle.signature(), index, awaited);
        }
    }

    fn view_reader(
        &self,
        view: View,
        signature: Signature,
        index: OrderedReader,
        awaited: Option<u64>,
    ) -> Result<ViewReader> {
        let reached = index.checkpoint().map(|checkpoint| checkpoint.sequence);
        Ok(ViewReader(Arc::new(Moment {
            view,
            signature,
            index,
            sequence: reached.max(awaited).unwrap_or(0),
            // Taken after the rows, so that it holds every document that they name.
            documents: self.reader()?,
        })))
    }

    async fn open_view(&self, design_id: &str, name: &str) -> Result<OpenView> {
        let document = self.design_document(design_id).await?;
        if let Some(view) = self.views_of(&document, |found| found == name).await?.pop() {
            return Ok(view);
        }
        if let Some((_, fault)) = document.invalid_views.iter().find(|(found, _)| found == name) {
            return Err(fault.clone().into());
        }
        Err(match document.body().get("views").and_then(|views| views.get(name)) {
            Some(_) if name != "lib" => {
                Error::InvalidDesign(format!("The view `{name}` is not a valid Mango index."))
            }
            _ => Error::NotFound("missing_named_view".into()),
        })
    }

    /// Opens the views of a design document whose names are wanted.
    async fn views_of(
        &self,
        document: &DesignDocument,
        is_wanted: impl Fn(&str) -> bool,
    ) -> Result<Vec<OpenView>> {
        let mut views = Vec::new();
        for declared in &document.mango {
            if is_wanted(&declared.named().name) {
                views.push(OpenView {
                    name: declared.named().name.clone(),
                    view: mango::view(declared.named(), document.body()),
                    index: self.index(declared).await?,
                });
            }
        }
        for declared in document.views.iter().filter(|declared| is_wanted(&declared.name)) {
            views.push(OpenView {
                name: declared.name.clone(),
                view: declared.definition.view(),
                index: self.index(declared).await?,
            });
        }
        Ok(views)
    }

    /// A live design document. The error tells a deleted one from one that never was.
    pub async fn design_document(&self, id: &str) -> Result<Arc<DesignDocument>> {
        if let Some(document) = self.design().await?.document(id) {
            return Ok(Arc::clone(document));
        }
        let (reader, id) = (self.reader()?, id.to_owned());
        blocking(move || reader.with_version(&id, None, false, |_| Err(Error::MISSING))).await
    }
}
