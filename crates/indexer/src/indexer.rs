//! The register of live indexes.

use std::any::Any;
use std::collections::HashMap;
use std::sync::Arc;

use chaise_storage::DatabaseLog;
use parking_lot::Mutex;

use crate::schedule::{DATABASE_MISSING, Group, Scheduler};
use crate::slot::{Next, Slot};
use crate::{Error, Index, IndexHandle, IndexerLimits, PassInfo, Result, Signature};

/// Holds the live indexes of every database, and runs the passes that keep them current.
///
/// It has no thread or task of its own: a pass exists only while an index is waited for or kicked.
#[derive(Clone)]
pub struct Indexer {
    scheduler: Arc<Scheduler>,
    groups: Arc<Mutex<HashMap<u64, Arc<Group>>>>,
}

impl Indexer {
    /// An indexer without indexes.
    pub fn new(limits: IndexerLimits) -> Self {
        Self { scheduler: Arc::new(Scheduler::new(limits)), groups: Arc::default() }
    }

    /// The live index of this signature, made by `create` if there is none. Blocks.
    ///
    /// `label` names it in logs and in [`Self::passes`].
    pub fn open<T: Index>(
        &self,
        database: &Arc<dyn DatabaseLog>,
        signature: Signature,
        label: &str,
        create: impl FnOnce() -> Result<T>,
    ) -> Result<IndexHandle<T>> {
        let group = self.group(database);
        let lifecycle = group.lifecycle.lock();
        if database.state().is_dropped {
            return Err(DATABASE_MISSING);
        }
        let live = group.slots.lock().get(&signature).cloned();
        let slot = match live {
            Some(slot) => slot,
            None => {
                let index = Arc::new(create()?);
                let slot = Arc::new(Slot::new(signature, index, &**database));
                group.slots.lock().insert(signature, Arc::clone(&slot));
                slot
            }
        };
        let index: Arc<dyn Any + Send + Sync> = Arc::<dyn Index>::clone(&slot.index);
        let index = index
            .downcast()
            .map_err(|_| Error::Failed(format!("index {signature} is of another kind")))?;
        slot.adopt(label);
        drop(lifecycle);
        Ok(IndexHandle { index, slot, group })
    }

    /// The signatures of a database's live indexes.
    pub fn signatures(&self, number: u64) -> Vec<Signature> {
        self.find(number)
            .map(|group| group.slots.lock().keys().copied().collect())
            .unwrap_or_default()
    }

    /// Drops an index and fails its waiters. Blocks, but not for a running pass, which destroys
    /// the index as it ends. For an index that is not live, `remove_orphan` is called instead.
    pub fn destroy(
        &self,
        database: &Arc<dyn DatabaseLog>,
        signature: Signature,
        remove_orphan: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let group = self.group(database);
        let _lifecycle = group.lifecycle.lock();
        let live = group.slots.lock().get(&signature).cloned();
        match live {
            Some(slot) if slot.mark_dropped(&Error::Dropped) == Next::Destroy => {
                group.destroy(&slot)
            }
            Some(_) => Ok(()),
            None => remove_orphan(),
        }
    }

    /// Drops the live indexes of a deleted database. Blocks like [`Self::destroy`].
    pub fn drop_database(&self, number: u64) {
        let Some(group) = self.groups.lock().remove(&number) else { return };
        let slots = {
            let _lifecycle = group.lifecycle.lock();
            group.all_slots()
        };
        for slot in slots {
            group.follow(&slot, slot.mark_dropped(&DATABASE_MISSING));
        }
    }

    /// Closes the indexes that no handle or pass holds, and forgets databases left with none. Blocks.
    pub fn close_unused(&self) {
        let groups: Vec<_> = self.groups.lock().values().cloned().collect();
        for group in groups {
            let _lifecycle = group.lifecycle.lock();
            let unused: Vec<_> =
                group.slots.lock().extract_if(|_, slot| Arc::strong_count(slot) == 1).collect();
            unused.iter().for_each(|(_, slot)| close(slot));
        }
        self.groups
            .lock()
            .retain(|_, group| Arc::strong_count(group) > 1 || !group.slots.lock().is_empty());
    }

    /// The passes that are running, oldest first.
    pub fn passes(&self) -> Vec<PassInfo> {
        self.scheduler.running.lock().iter().map(|progress| progress.info()).collect()
    }

    /// Stops every pass, fails those who wait, and closes the indexes.
    pub async fn shutdown(&self) {
        self.scheduler.stop().await;
        let groups = std::mem::take(&mut *self.groups.lock());
        let closing = tokio::task::spawn_blocking(move || {
            for group in groups.into_values() {
                let _lifecycle = group.lifecycle.lock();
                group.all_slots().iter().for_each(|slot| close(slot));
            }
        });
        if let Err(error) = closing.await {
            tracing::warn!(%error, "the indexes could not be closed");
        }
    }

    fn find(&self, number: u64) -> Option<Arc<Group>> {
        self.groups.lock().get(&number).cloned()
    }

    fn group(&self, database: &Arc<dyn DatabaseLog>) -> Arc<Group> {
        let mut groups = self.groups.lock();
        let group = groups.entry(database.identity().number).or_insert_with(|| {
            Arc::new(Group {
                database: Arc::clone(database),
                scheduler: Arc::clone(&self.scheduler),
                lifecycle: Mutex::default(),
                slots: Mutex::default(),
            })
        });
        Arc::clone(group)
    }
}

fn close(slot: &Slot) {
    if let Err(error) = slot.index.close() {
        tracing::warn!(index = slot.label(), %error, "an index could not be closed");
    }
}
