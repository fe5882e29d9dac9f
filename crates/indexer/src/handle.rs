//! A caller's hold on a live index.

use std::ops::Deref;
use std::sync::Arc;

use tokio::sync::oneshot;

use crate::schedule::{DATABASE_MISSING, Group};
use crate::slot::Slot;
use crate::{Error, Index, OrderedIndex, OrderedReader, Result, Signature};

/// An index that the indexer keeps. It dereferences to the index, for queries.
///
/// No method blocks. Those that may start a pass must be called within a tokio runtime.
pub struct IndexHandle<T: ?Sized = dyn Index> {
    pub(crate) index: Arc<T>,
    pub(crate) slot: Arc<Slot>,
    pub(crate) group: Arc<Group>,
}

impl<T: ?Sized> IndexHandle<T> {
    /// What identifies the index.
    pub fn signature(&self) -> Signature {
        self.slot.signature
    }

    /// Waits until the index reflects every write up to `sequence`; at once if it does already.
    ///
    /// Fails when the index or its database is dropped, on shutdown, and when the pass fails.
    /// Giving up the wait does not stop the pass.
    pub async fn wait(&self, sequence: u64) -> Result<()> {
        let state = self.group.database.state();
        if state.is_dropped {
            return Err(DATABASE_MISSING);
        }
        // No pass could reach a sequence that is yet to come.
        let sequence = sequence.min(state.sequence);
        if self.slot.has_reached(sequence) && !self.slot.is_dropped() {
            return Ok(());
        }
        let (answer, answered) = oneshot::channel();
        self.group.follow(&self.slot, self.slot.add_waiter(sequence, answer));
        answered.await.unwrap_or(Err(Error::Stopped))
    }

    /// Brings the index up to date in the background, unless it is backing off after a failure.
    pub fn kick(&self) {
        Self::kick_all([self]);
    }

    /// Kicks several indexes, so that those at one checkpoint share a pass.
    pub fn kick_all<'a>(handles: impl IntoIterator<Item = &'a Self>)
    where
        T: 'a,
    {
        let kick =
            |handle: &'a Self| (handle, handle.slot.kick(handle.group.database.state().sequence));
        let kicked: Vec<_> = handles.into_iter().map(kick).collect();
        for (handle, next) in kicked {
            handle.group.follow(&handle.slot, next);
        }
    }

    /// Builds the index anew, as a query that met damage asks. Later waits wait for that build.
    pub fn rebuild(&self) {
        self.slot.mark_damaged();
        self.kick();
    }

    /// Whether it is known to be damaged, and has not been built again yet.
    pub fn is_damaged(&self) -> bool {
        self.slot.is_damaged()
    }

    /// Whether a pass is queued or running.
    pub fn is_updating(&self) -> bool {
        self.slot.is_queued() || self.slot.is_running()
    }

    /// The number of callers that wait for it.
    pub fn waiter_count(&self) -> usize {
        self.slot.waiter_count()
    }

    /// The same index, whatever its kind.
    pub fn erased(&self) -> IndexHandle {
        IndexHandle {
            index: Arc::clone(&self.slot.index),
            slot: Arc::clone(&self.slot),
            group: Arc::clone(&self.group),
        }
    }
}

impl IndexHandle<OrderedIndex> {
    /// The rows for a query: with every write up to `sequence`, or as they are if that is `None`.
    ///
    /// A damaged index is built again first, in either case. One that is dropped meanwhile gives
    /// an error, where [`OrderedIndex::reader`] would show it as empty.
    pub async fn read(&self, sequence: Option<u64>) -> Result<OrderedReader> {
        if sequence.is_some() || self.slot.is_damaged() {
            self.wait(sequence.unwrap_or(0)).await?;
        }
        let reader = match self.index.whole_reader() {
            Err(Error::Damaged(cause)) => {
                tracing::warn!(index = self.slot.label(), cause, "rebuilding a damaged index");
                self.slot.mark_damaged();
                self.wait(sequence.unwrap_or(0)).await?;
                self.index.whole_reader()?
            }
            read => read?,
        };
        // After the read, since an index is marked before its rows go.
        if self.group.database.state().is_dropped {
            return Err(DATABASE_MISSING);
        }
        if self.slot.is_dropped() { Err(Error::Dropped) } else { Ok(reader) }
    }
}

impl<T: ?Sized> Clone for IndexHandle<T> {
    fn clone(&self) -> Self {
        Self {
            index: Arc::clone(&self.index),
            slot: Arc::clone(&self.slot),
            group: Arc::clone(&self.group),
        }
    }
}

impl<T: ?Sized> Deref for IndexHandle<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.index
    }
}
