//! Compacts the indexes of one design document when asked. The store also does so as it goes.

use std::collections::HashSet;

use chaise_indexer::Signature;
use parking_lot::Mutex;
use tokio::sync::Mutex as AsyncMutex;

use crate::{Database, Result, blocking};

/// The compactions of indexes on a server.
#[derive(Default)]
pub(crate) struct IndexCompactions {
    /// Those queued or running, by database number.
    pending: Mutex<HashSet<(u64, Signature)>>,
    /// One runs at a time.
    turn: AsyncMutex<()>,
}

impl Database {
    /// Starts freeing the room of rows that a design document's views no longer hold.
    pub async fn compact_views(&self, design_id: &str) -> Result<()> {
        let document = self.design_document(design_id).await?;
        for view in self.views_of(&document, |_| true).await? {
            let job = (self.identity().number, view.index.signature());
            if !self.engine.designs.compactions.pending.lock().insert(job) {
                continue;
            }
            let database = self.clone();
            self.engine.workers.spawn(async move {
                let compactions = &database.engine.designs.compactions;
                let _turn = compactions.turn.lock().await;
                if !database.engine.closing.is_cancelled() {
                    let compact = move || view.index.compact().map_err(crate::Error::from);
                    if let Err(error) = blocking(compact).await {
                        database.report("an index could not be compacted", &error);
                    }
                }
                compactions.pending.lock().remove(&job);
            });
        }
        Ok(())
    }

    pub(super) fn is_compacting_index(&self, signature: Signature) -> bool {
        let pending = self.engine.designs.compactions.pending.lock();
        pending.contains(&(self.identity().number, signature))
    }
}
