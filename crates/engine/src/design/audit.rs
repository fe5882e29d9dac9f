//! Judges stored indexes: each is brought up to date, and must then equal a rebuild.

use std::any::Any;
use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use chaise_indexer::{
    Error, Index, IndexHandle, Indexer, IndexerLimits, OrderedIndex, Result, Signature,
};
use chaise_storage::{DatabaseLog, Direction, Flow, IndexStore, KeyRange};
use chaise_text_index::{TextIndex, TextStore};
use tokio::runtime::Handle;

use super::{AnyDeclared, DesignDocument, Site};
use crate::Settings;

/// A set of indexes outside any running server. All methods block.
pub(crate) struct Workshop {
    indexer: Indexer,
    store: Arc<IndexStore>,
    texts: TextStore,
}

/// An index that is stored and declared, and what was found of it.
pub(crate) struct Verdict {
    pub design_id: String,
    pub signature: Signature,
    pub outcome: Result<()>,
}

impl Workshop {
    pub fn new(data: &Path, store: Arc<IndexStore>, settings: &Settings) -> Self {
        let texts = super::text::store(data, settings);
        Self { indexer: Indexer::new(IndexerLimits::default()), store, texts }
    }

    /// Judges the indexes of a database, and uses them up. `spare` is where they are rebuilt.
    pub fn audit(
        &self,
        spare: &Self,
        database: &Arc<dyn DatabaseLog>,
        settings: &Settings,
    ) -> Result<Vec<Verdict>> {
        let number = database.identity().number;
        let mut stored: HashSet<_> =
            OrderedIndex::stored(&self.store, number)?.into_iter().collect();
        stored.extend(self.texts.stored(number)?);
        let mut documents = Vec::new();
        let designs = KeyRange::prefix(b"_design/");
        database.snapshot()?.scan_documents(
            &designs,
            Direction::Ascending,
            &mut |id, record| {
                documents.push(DesignDocument::parse(id, record, database.identity(), settings));
                Flow::Continue(())
            },
        )?;
        let mut verdicts = Vec::new();
        for document in &documents {
            for index in document.indexes().filter(|index| stored.remove(&index.signature())) {
                verdicts.push(Verdict {
                    design_id: document.id.clone(),
                    signature: index.signature(),
                    outcome: self.judge(spare, database, index),
                });
                spare.indexer.destroy(database, index.signature(), || Ok(()))?;
            }
        }
        self.indexer.drop_database(number);
        spare.indexer.drop_database(number);
        Ok(verdicts)
    }

    /// Removes a stored index, of whichever kind.
    pub fn remove(&self, database: u64, signature: Signature) -> Result<()> {
        self.texts.remove(database, signature)?;
        OrderedIndex::remove(&self.store, database, signature)
    }

    /// Waits for the passes to let go of the stores.
    pub fn close(self) {
        Handle::current().block_on(self.indexer.shutdown());
    }

    fn judge(
        &self,
        spare: &Self,
        database: &Arc<dyn DatabaseLog>,
        index: &dyn AnyDeclared,
    ) -> Result<()> {
        // All that the indexer would mend in silence is looked for before it runs.
        self.texts.verify(database.identity().number, index.signature())?;
        let stored = self.open(database, index)?;
        downcast(&stored).map_or(Ok(()), OrderedIndex::verify)?;
        if stored.is_damaged() {
            let cause = "it is ahead of the log, or from another life of the database";
            return Err(Error::Damaged(cause.to_owned()));
        }
        if stored.checkpoint().is_none() {
            return Ok(());
        }
        let rebuilt = spare.open(database, index)?;
        let latest = database.state().sequence;
        let both = futures_util::future::join(stored.wait(latest), rebuilt.wait(latest));
        let (updated, built) = Handle::current().block_on(both);
        built.and(updated)?;
        if let Some((stored, rebuilt)) = downcast(&stored).zip(downcast(&rebuilt)) {
            return OrderedIndex::compare(stored, rebuilt);
        }
        match downcast(&stored).zip(downcast(&rebuilt)) {
            Some((stored, rebuilt)) => TextIndex::compare(stored, rebuilt),
            None => Err(Error::Failed("there is no check for this kind of index".to_owned())),
        }
    }

    fn open(
        &self,
        database: &Arc<dyn DatabaseLog>,
        index: &dyn AnyDeclared,
    ) -> Result<IndexHandle> {
        let site = Site {
            store: &self.store,
            texts: &self.texts,
            database: database.identity().number,
            signature: index.signature(),
        };
        index.open_at(&self.indexer, database, &site)
    }
}

fn downcast<T: Index>(handle: &IndexHandle) -> Option<&T> {
    let index: &dyn Any = &**handle;
    index.downcast_ref()
}
