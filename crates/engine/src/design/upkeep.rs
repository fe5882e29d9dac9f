//! Keeps indexes in step with their design documents: updates them, drops them, closes idle ones.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use chaise_indexer::{IndexHandle, OrderedIndex, RowSource, Signature};

use super::cache::Entry;
use super::{AnyDeclared, Design, Designs};
use crate::{Database, Error, Result, blocking};

impl Database {
    /// Drops at once the indexes that no design document declares.
    pub async fn clean_up_indexes(&self) -> Result<()> {
        self.drop_undeclared(Duration::ZERO).await
    }

    /// Opens an index under a temporary signature, which the caller must destroy. Blocks.
    pub(crate) fn open_undeclared(
        &self,
        signature: Signature,
        label: &str,
        source: Arc<dyn RowSource>,
    ) -> Result<IndexHandle<OrderedIndex>> {
        let designs = &self.engine.designs;
        let open = || OrderedIndex::open(&designs.store, self.identity().number, signature, source);
        Ok(designs.indexer.open(&self.log, signature, label, open)?)
    }

    /// Drops an index, whether or not it is open. Blocks.
    pub(crate) fn destroy_index(&self, signature: Signature) -> Result<()> {
        let designs = &self.engine.designs;
        let remove = || {
            designs.texts.remove(self.identity().number, signature)?;
            OrderedIndex::remove(&designs.store, self.identity().number, signature)
        };
        Ok(designs.indexer.destroy(&self.log, signature, remove)?)
    }

    /// Starts the updates that are owed, and drops the indexes whose grace is over.
    pub(crate) async fn tend_indexes(&self) -> Result<()> {
        if self.state().design_sequence == 0 {
            return Ok(());
        }
        let design = self.design().await?;
        let handles =
            if design.indexes().all(|index| index.is_open() || !index.is_updated_unasked()) {
                self.followers(&design)
            } else {
                let database = self.clone();
                blocking(move || Ok::<_, Error>(database.followers(&design))).await?
            };
        IndexHandle::kick_all(&handles);
        if self.engine.designs.entry(self.identity().number).is_tidy.load(Ordering::SeqCst) {
            return Ok(());
        }
        self.drop_undeclared(Duration::from_millis(self.settings().indexer.cleanup_delay_ms)).await
    }

    /// Has the background work look for undeclared indexes, though no design document changed.
    pub(super) fn review_indexes(&self) {
        let designs = &self.engine.designs;
        designs.entry(self.identity().number).is_tidy.store(false, Ordering::SeqCst);
        designs.agenda.add(
            &self.identity().name,
            Duration::from_millis(self.settings().indexer.update_delay_ms),
        );
    }

    /// The indexes that follow writes unasked. Blocks, unless they are open.
    fn followers(&self, design: &Design) -> Vec<IndexHandle> {
        let open = |index: &dyn AnyDeclared| {
            let opened = index.open(self);
            opened.inspect_err(|error| self.report("an index could not be opened", error)).ok()
        };
        design.indexes().filter(|index| index.is_updated_unasked()).filter_map(open).collect()
    }

    async fn drop_undeclared(&self, grace: Duration) -> Result<()> {
        let entry = self.engine.designs.entry(self.identity().number);
        let mut undeclared = Arc::clone(&entry.undeclared).lock_owned().await;
        let database = self.clone();
        blocking(move || {
            let design = entry.refresh(&database)?;
            // Before the listing, so that an index opened after it is noticed the next time.
            entry.is_tidy.store(true, Ordering::SeqCst);
            let outcome = database.drop_overdue(&design, &mut undeclared, grace);
            if outcome.is_err() || !undeclared.is_empty() {
                entry.is_tidy.store(false, Ordering::SeqCst);
            }
            outcome
        })
        .await
    }

    /// Drops the indexes that have been undeclared for `grace`, and books a visit for the rest. Blocks.
    fn drop_overdue(
        &self,
        design: &Design,
        undeclared: &mut HashMap<Signature, Instant>,
        grace: Duration,
    ) -> Result<()> {
        let (designs, number) = (&self.engine.designs, self.identity().number);
        let mut present: HashSet<_> = designs.indexer.signatures(number).into_iter().collect();
        present.extend(OrderedIndex::stored(&designs.store, number)?);
        present.extend(designs.texts.stored(number)?);
        for signature in design.signatures() {
            present.remove(&signature);
        }
        present.retain(|signature| !signature.is_temporary());
        let known = std::mem::take(undeclared);
        for signature in present {
            let since = known.get(&signature).copied().unwrap_or_else(Instant::now);
            let left = grace.saturating_sub(since.elapsed());
            if left.is_zero() {
                self.destroy_index(signature)?;
            } else {
                undeclared.insert(signature, since);
                designs.agenda.add(&self.identity().name, left);
            }
        }
        Ok(())
    }
}

impl Designs {
    /// The numbers of the databases, live or deleted, that have indexes on disk. Blocks.
    pub(crate) fn indexed_databases(&self) -> Result<BTreeSet<u64>> {
        Ok(&OrderedIndex::databases(&self.store)? | &self.texts.databases()?)
    }

    /// Removes the temporary indexes that a crash left behind. Blocks.
    pub(crate) fn drop_abandoned(&self, databases: &BTreeSet<u64>) -> Result<()> {
        for &number in databases {
            for signature in OrderedIndex::stored(&self.store, number)? {
                if signature.is_temporary() && !self.indexer.signatures(number).contains(&signature)
                {
                    OrderedIndex::remove(&self.store, number, signature)?;
                }
            }
        }
        Ok(())
    }

    /// Drops all that is kept for a deleted database. Blocks.
    pub(crate) fn drop_database(&self, number: u64) -> Result<()> {
        self.entries.write().remove(&number);
        self.indexer.drop_database(number);
        for signature in OrderedIndex::stored(&self.store, number)? {
            OrderedIndex::remove(&self.store, number, signature)?;
        }
        Ok(self.texts.remove_database(number)?)
    }

    pub(crate) fn is_cached(&self, number: u64) -> bool {
        self.entries.read().contains_key(&number)
    }

    /// Forgets the databases that were not used since the last call, and closes their indexes. Blocks.
    pub(crate) fn evict_idle(&self) {
        self.evict(|_, entry| !entry.is_used.swap(false, Ordering::Relaxed));
    }

    /// Forgets these databases, however lately they were used, and closes their indexes. Blocks.
    pub(crate) fn evict_all(&self, numbers: &HashSet<u64>) {
        self.evict(|number, _| numbers.contains(&number));
    }

    /// Spares those that are in use at this moment, or have an index in its time of grace.
    fn evict(&self, is_chosen: impl Fn(u64, &Entry) -> bool) {
        let mut entries = self.entries.write();
        let evicted: Vec<_> = entries
            .extract_if(|&number, entry| {
                is_chosen(number, entry)
                    && Arc::strong_count(entry) == 1
                    && entry.undeclared.try_lock().is_ok_and(|undeclared| undeclared.is_empty())
            })
            .collect();
        entries.shrink_to_fit();
        // Requests must not wait while the designs are freed.
        drop(entries);
        drop(evicted);
        self.indexer.close_unused();
    }
}
