//! The parsed design documents of the databases that are in use.

use std::collections::HashMap;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::{Instant, SystemTime, UNIX_EPOCH};

use arc_swap::ArcSwap;
use chaise_indexer::{Indexer, IndexerLimits, Signature};
use chaise_storage::{IndexStore, Storage};
use chaise_text_index::TextStore;
use parking_lot::RwLock;
use tokio::sync::Mutex;

use super::Design;
use crate::background::Agenda;
use crate::tasks::{Activity, Task};
use crate::views::IndexCompactions;
use crate::{Database, Result, Settings, blocking};

/// The design of a database that never had a design document.
static EMPTY: LazyLock<Arc<Design>> = LazyLock::new(Arc::default);

/// The designs and indexes of a server. An idle database has no entry.
pub(crate) struct Designs {
    pub(super) indexer: Indexer,
    pub(super) store: Arc<IndexStore>,
    pub(super) texts: TextStore,
    /// By database number.
    pub(super) entries: RwLock<foldhash::HashMap<u64, Arc<Entry>>>,
    /// The databases that are owed background work.
    pub(crate) agenda: Agenda,
    /// Held while a Mango index that defines a computed name is checked and stored, so that two
    /// requests cannot both find the name free.
    pub(crate) naming: Mutex<()>,
    pub(crate) compactions: IndexCompactions,
}

#[derive(Default)]
pub(super) struct Entry {
    design: ArcSwap<Design>,
    /// Set by each use, and cleared by each round of eviction.
    pub is_used: AtomicBool,
    /// Whether every index is known to be declared by the present design.
    pub is_tidy: AtomicBool,
    /// Since when each index has been undeclared. The lock is held while the design is read anew and
    /// while indexes are dropped, so that the present design never holds a dropped index.
    pub undeclared: Arc<Mutex<HashMap<Signature, Instant>>>,
}

impl Designs {
    pub(crate) fn new(data: &Path, storage: &Storage, settings: &Settings) -> Self {
        let count = |count: u64| usize::try_from(count).unwrap_or(usize::MAX);
        let defaults = IndexerLimits::default();
        let limits = IndexerLimits {
            threads_max: match settings.indexer.threads_max {
                0 => defaults.threads_max,
                threads => count(threads),
            },
            big_passes_max: count(settings.indexer.big_passes_max),
            batch_bytes_max: count(settings.indexer.batch_bytes_max),
            ..defaults
        };
        Self {
            indexer: Indexer::new(limits),
            store: Arc::clone(&storage.indexes),
            texts: super::text::store(data, settings),
            entries: RwLock::default(),
            agenda: Agenda::default(),
            naming: Mutex::default(),
            compactions: IndexCompactions::default(),
        }
    }

    /// Stops all indexing, and fails the queries that wait for it.
    pub(crate) async fn close(&self) {
        self.indexer.shutdown().await;
        self.entries.write().clear();
    }

    /// One task for each design document of each running pass.
    pub(crate) fn tasks(&self) -> Vec<Task> {
        let seconds = |time: SystemTime| {
            time.duration_since(UNIX_EPOCH).map_or(0, |elapsed| elapsed.as_secs())
        };
        let mut tasks = Vec::new();
        for mut pass in self.indexer.passes() {
            pass.labels.sort_unstable();
            pass.labels.dedup();
            tasks.extend(pass.labels.into_iter().map(|design_document| Task {
                database: pass.database.to_string(),
                activity: Activity::Indexing { design_document },
                started_at: seconds(pass.started_at),
                updated_at: seconds(pass.updated_at),
                done: pass.changes_done,
                total: pass.changes_total,
            }));
        }
        tasks
    }

    pub(super) fn entry(&self, database: u64) -> Arc<Entry> {
        let known = self.entries.read().get(&database).cloned();
        let entry =
            known.unwrap_or_else(|| Arc::clone(self.entries.write().entry(database).or_default()));
        entry.is_used.store(true, Ordering::Relaxed);
        entry
    }
}

impl Entry {
    fn design_as_of(&self, sequence: u64) -> Option<Arc<Design>> {
        Some(self.design.load_full()).filter(|design| design.sequence >= sequence)
    }

    /// The present design. The caller holds the lock of `undeclared`. Blocks.
    pub fn refresh(&self, database: &Database) -> Result<Arc<Design>> {
        if let Some(design) = self.design_as_of(database.state().design_sequence) {
            return Ok(design);
        }
        let design = Arc::new(Design::read(database, &self.design.load_full())?);
        self.design.store(Arc::clone(&design));
        self.is_tidy.store(false, Ordering::SeqCst);
        Ok(design)
    }
}

impl Database {
    /// The design documents, with every write acknowledged before this call.
    ///
    /// It leaves the thread only when one has changed, or the database has been idle.
    pub async fn design(&self) -> Result<Arc<Design>> {
        let sequence = self.state().design_sequence;
        if sequence == 0 {
            return Ok(Arc::clone(&EMPTY));
        }
        let entry = self.engine.designs.entry(self.identity().number);
        if let Some(design) = entry.design_as_of(sequence) {
            return Ok(design);
        }
        let turn = Arc::clone(&entry.undeclared).lock_owned().await;
        if let Some(design) = entry.design_as_of(sequence) {
            return Ok(design);
        }
        let database = self.clone();
        blocking(move || {
            let _turn = turn;
            entry.refresh(&database)
        })
        .await
    }
}
