//! An index as a design document declares it, and the way from there to the live index.

use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use chaise_document::Json;
use chaise_indexer::{Index, IndexHandle, Indexer, OrderedIndex, RowSource, Signature};
use chaise_storage::{DatabaseLog, IndexStore};
use chaise_text_index::{EntrySource, TextIndex, TextStore};

use crate::{Database, Result, blocking};

/// What one kind of index reads out of a design document.
pub trait Definition: Send + Sync + 'static {
    /// The live index.
    type Index: Index;

    /// The member of an `autoupdate` object that speaks for this kind.
    const AUTOUPDATE_MEMBER: &'static str = "views";

    /// What identifies the index's content. Definitions with equal signatures share one index.
    fn signature(&self) -> Signature;

    /// Opens what is stored under the signature, or begins empty. May block.
    fn open(&self, site: &Site<'_>) -> chaise_indexer::Result<Self::Index>;
}

/// The place on disk of one index.
pub struct Site<'a> {
    pub(super) store: &'a IndexStore,
    pub(super) texts: &'a TextStore,
    pub(super) database: u64,
    pub(super) signature: Signature,
}

impl Site<'_> {
    /// Keeps the rows of `source` here.
    pub fn ordered(&self, source: Arc<dyn RowSource>) -> chaise_indexer::Result<OrderedIndex> {
        OrderedIndex::open(self.store, self.database, self.signature, source)
    }

    /// Keeps the entries of `source` here.
    pub fn text(&self, source: Arc<dyn EntrySource>) -> chaise_indexer::Result<TextIndex> {
        self.texts.open(self.database, self.signature, source)
    }
}

/// An index of a design document. It dereferences to its definition, and is opened on first use.
pub struct Declared<D: Definition>(Arc<Declaration<D>>);

struct Declaration<D: Definition> {
    definition: D,
    signature: Signature,
    design_id: String,
    is_updated_unasked: bool,
    handle: OnceLock<IndexHandle<D::Index>>,
}

impl<D: Definition> Declared<D> {
    pub(super) fn all(design_id: &str, body: Json<'_>, definitions: Vec<D>) -> Vec<Self> {
        let autoupdate =
            body.get("autoupdate").map(|value| value.get(D::AUTOUPDATE_MEMBER).unwrap_or(value));
        let declare = |definition: D| Declaration {
            signature: definition.signature(),
            definition,
            design_id: design_id.to_owned(),
            is_updated_unasked: autoupdate.and_then(Json::as_bool) != Some(false),
            handle: OnceLock::new(),
        };
        definitions.into_iter().map(declare).map(Arc::new).map(Self).collect()
    }

    pub(super) fn erased(&self) -> &dyn AnyDeclared {
        self
    }

    /// Blocks, the first time.
    fn handle(&self, database: &Database) -> Result<&IndexHandle<D::Index>> {
        let Declaration { definition, signature, design_id, handle, .. } = &*self.0;
        if let Some(handle) = handle.get() {
            return Ok(handle);
        }
        let designs = &database.engine.designs;
        let site = Site {
            store: &designs.store,
            texts: &designs.texts,
            database: database.identity().number,
            signature: *signature,
        };
        let opened = designs
            .indexer
            .open(&database.log, *signature, design_id, || definition.open(&site))?;
        Ok(handle.get_or_init(|| opened))
    }
}

impl<D: Definition> Clone for Declared<D> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<D: Definition> Deref for Declared<D> {
    type Target = D;

    fn deref(&self) -> &D {
        &self.0.definition
    }
}

/// A [`Declared`] index, whatever its kind.
pub(super) trait AnyDeclared {
    fn signature(&self) -> Signature;

    /// Whether it follows writes in the background, rather than only when it is queried.
    fn is_updated_unasked(&self) -> bool;

    fn is_open(&self) -> bool;

    /// Blocks, unless it is open.
    fn open(&self, database: &Database) -> Result<IndexHandle>;

    /// Opens it apart from the running server. Blocks.
    fn open_at(
        &self,
        indexer: &Indexer,
        log: &Arc<dyn DatabaseLog>,
        site: &Site<'_>,
    ) -> chaise_indexer::Result<IndexHandle>;
}

impl<D: Definition> AnyDeclared for Declared<D> {
    fn signature(&self) -> Signature {
        self.0.signature
    }

    fn is_updated_unasked(&self) -> bool {
        self.0.is_updated_unasked
    }

    fn is_open(&self) -> bool {
        self.0.handle.get().is_some()
    }

    fn open(&self, database: &Database) -> Result<IndexHandle> {
        Ok(self.handle(database)?.erased())
    }

    fn open_at(
        &self,
        indexer: &Indexer,
        log: &Arc<dyn DatabaseLog>,
        site: &Site<'_>,
    ) -> chaise_indexer::Result<IndexHandle> {
        let Declaration { definition, signature, design_id, .. } = &*self.0;
        Ok(indexer.open(log, *signature, design_id, || definition.open(site))?.erased())
    }
}

impl Database {
    /// The live index of a declaration from this database's [`design`](Self::design).
    ///
    /// It may be behind: see [`IndexHandle::wait`]. Only the first call leaves the thread.
    pub async fn index<D: Definition>(
        &self,
        declared: &Declared<D>,
    ) -> Result<IndexHandle<D::Index>> {
        if let Some(handle) = declared.0.handle.get() {
            return Ok(handle.clone());
        }
        let (database, declared) = (self.clone(), declared.clone());
        blocking(move || {
            let handle = declared.handle(&database).cloned();
            // The design document may be gone by now, and the clean-up after it already done.
            database.review_indexes();
            handle
        })
        .await
    }
}
