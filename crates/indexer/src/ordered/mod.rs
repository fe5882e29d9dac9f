//! An index that is rows in key order, kept in a key space of the index store.

mod build;
mod feed;
mod metadata;
mod reader;
mod skip;
mod source;
mod update;
mod verify;

use std::collections::BTreeSet;
use std::sync::Arc;

use chaise_storage::{IndexStore, Space};
use parking_lot::Mutex;

use self::build::Build;
use self::metadata::Metadata;
pub use self::reader::OrderedReader;
pub use self::skip::{Skip, SkipKind, Skipped};
pub use self::source::{RowMapper, RowSink, RowSource};
use self::update::Update;
use crate::{Checkpoint, Error, Index, Mode, Result, Signature, Transaction};

/// The rows that a [`RowSource`] gives for the live documents of one database.
pub struct OrderedIndex {
    space: Space,
    source: Arc<dyn RowSource>,
    checkpoint: Mutex<Option<Checkpoint>>,
}

impl OrderedIndex {
    /// Opens what is stored under a signature for the database of this number. What is missing or
    /// damaged has no checkpoint, and so is built by the first pass. Blocks.
    pub fn open(
        store: &IndexStore,
        database: u64,
        signature: Signature,
        source: Arc<dyn RowSource>,
    ) -> Result<Self> {
        let space = store.space(database, &signature.0);
        let checkpoint = match OrderedReader::new(&space) {
            Err(Error::Damaged(cause)) => {
                tracing::warn!(%signature, cause, "an index is damaged, and will be built again");
                None
            }
            read => read?.checkpoint(),
        };
        Ok(Self { space, source, checkpoint: Mutex::new(checkpoint) })
    }

    /// The index as of its latest commit. Later commits do not change what the reader sees. Blocks.
    pub fn reader(&self) -> Result<OrderedReader> {
        OrderedReader::new(&self.space)
    }

    /// Like [`Self::reader`], but rows that went with a damaged store are an error, not empty.
    pub(crate) fn whole_reader(&self) -> Result<OrderedReader> {
        let was_built = self.checkpoint().is_some();
        let reader = self.reader()?;
        if was_built && reader.rows().is_none() && self.checkpoint().is_some() {
            return Err(Error::Damaged("its rows are gone".to_owned()));
        }
        Ok(reader)
    }

    /// Frees the room of rows that were removed or overwritten. Blocks.
    pub fn compact(&self) -> Result<()> {
        Ok(self.space.compact()?)
    }

    /// The numbers of the databases that have ordered indexes on disk. Blocks.
    pub fn databases(store: &IndexStore) -> Result<BTreeSet<u64>> {
        Ok(store.list(None)?.into_iter().map(|name| name.database).collect())
    }

    /// The ordered indexes that a database has on disk, open or not. Blocks.
    pub fn stored(store: &IndexStore, database: u64) -> Result<Vec<Signature>> {
        let names = store.list(Some(database))?.into_iter();
        Ok(names.filter_map(|name| name.signature.try_into().ok().map(Signature)).collect())
    }

    /// Removes from disk an index that is not open. Blocks.
    pub fn remove(store: &IndexStore, database: u64, signature: Signature) -> Result<()> {
        Ok(store.space(database, &signature.0).destroy()?)
    }
}

impl Index for OrderedIndex {
    fn checkpoint(&self) -> Option<Checkpoint> {
        *self.checkpoint.lock()
    }

    fn begin(&self, mode: Mode) -> Result<Box<dyn Transaction + '_>> {
        Ok(match mode {
            Mode::Build => Box::new(Build::new(self)),
            Mode::Update => Box::new(Update::new(self)),
        })
    }

    fn destroy(&self) -> Result<()> {
        *self.checkpoint.lock() = None;
        Ok(self.space.destroy()?)
    }
}
