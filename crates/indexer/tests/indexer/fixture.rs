//! One database with an indexer, and a plain map of what the database should hold.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use chaise_document::{Incoming, Json, Limits, Mode, Revision};
use chaise_indexer::{
    IndexHandle, Indexer, IndexerLimits, OrderedIndex, Result, Signature, SkipKind,
};
use chaise_storage::{
    DatabaseLog, Direction, Flow, KeyRange, Properties, Purge, Row, Storage, StorageOptions,
};
use tempfile::TempDir;

use crate::source::{Source, Sum, rows_of, sum};

pub struct Fixture {
    pub indexer: Indexer,
    pub database: Arc<dyn DatabaseLog>,
    pub storage: Storage,
    /// The revision of each document, and its number unless it is deleted.
    model: BTreeMap<String, (Revision, Option<u64>)>,
    limits: IndexerLimits,
    directory: TempDir,
}

pub struct Opened {
    pub handle: IndexHandle<OrderedIndex>,
    pub source: Arc<Source>,
}

pub fn id(number: u64) -> String {
    format!("document-{number:05}")
}

pub fn signature(name: &str) -> Signature {
    Signature::new("test", name.as_bytes(), &[])
}

impl Fixture {
    pub async fn new(limits: IndexerLimits) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let storage = Storage::open(directory.path(), &StorageOptions::default()).unwrap();
        storage.log.create_database("db", Properties::default()).await.unwrap();
        let database = storage.log.database("db").await.unwrap();
        Self {
            indexer: Indexer::new(limits.clone()),
            database,
            storage,
            model: BTreeMap::new(),
            limits,
            directory,
        }
    }

    /// A database whose documents hold the numbers below `count`.
    pub async fn with_documents(count: u64) -> Self {
        let mut fixture = Self::new(IndexerLimits::default()).await;
        fixture.fill(0..count).await;
        fixture
    }

    /// Closes everything and opens it again. No handle may be left.
    pub async fn reopen(self) -> Self {
        let Self { indexer, database, storage, model, limits, directory } = self;
        indexer.shutdown().await;
        storage.log.close().unwrap();
        drop((indexer, database, storage));
        let storage = Storage::open(directory.path(), &StorageOptions::default()).unwrap();
        let database = storage.log.database("db").await.unwrap();
        Self { indexer: Indexer::new(limits.clone()), database, storage, model, limits, directory }
    }

    pub fn open(&self, name: &str) -> Opened {
        let source = Arc::new(Source::default());
        let create = || {
            OrderedIndex::open(
                &self.storage.indexes,
                self.number(),
                signature(name),
                source.clone(),
            )
        };
        Opened {
            handle: self.indexer.open(&self.database, signature(name), name, create).unwrap(),
            source,
        }
    }

    pub fn number(&self) -> u64 {
        self.database.identity().number
    }

    pub fn stored(&self) -> Vec<Signature> {
        OrderedIndex::stored(&self.storage.indexes, self.number()).unwrap()
    }

    pub async fn fill(&mut self, numbers: Range<u64>) {
        self.write(numbers.map(|number| (id(number), Some(number))).collect()).await;
    }

    /// Gives documents their numbers; `None` deletes one.
    pub async fn write(&mut self, mut writes: BTreeMap<String, Option<u64>>) {
        let live_revision =
            |id: &str| self.model.get(id).and_then(|(revision, number)| number.map(|_| revision));
        writes.retain(|id, number| number.is_some() || live_revision(id).is_some());
        let limits =
            Limits { document_bytes_max: 1000, id_bytes_max: 1000, attachment_bytes_max: 0 };
        let edit = |(id, number): (&String, &Option<u64>)| {
            let body = number
                .map_or(r#"{"_deleted":true}"#.to_owned(), |number| format!(r#"{{"n":{number}}}"#));
            let mut document = Incoming::parse(Json::new(body.as_bytes()), &limits).unwrap();
            document.history.extend(live_revision(id).cloned());
            document.into_edit(id.clone(), Mode::Interactive).unwrap()
        };
        let results =
            self.database.apply(writes.iter().map(edit).collect(), Vec::new()).await.unwrap();
        for ((id, number), result) in writes.into_iter().zip(results) {
            self.model.insert(id, (result.unwrap(), number));
        }
    }

    pub async fn purge(&mut self, ids: impl Iterator<Item = String>) {
        let purge = |id| {
            self.model.remove(&id).map(|(revision, _)| Purge { id, revisions: vec![revision] })
        };
        let purges = ids.filter_map(purge).collect();
        self.database.purge(purges).await.unwrap();
    }

    pub async fn compact(&self) {
        let database = Arc::clone(&self.database);
        let compact = move || database.compact(&mut |_, _| Flow::Continue(()));
        tokio::task::spawn_blocking(compact).await.unwrap().unwrap();
    }

    pub async fn wait(&self, index: &Opened) -> Result<()> {
        index.handle.wait(self.database.state().sequence).await
    }

    /// Waits for the index, and compares all that it tells with the model.
    pub async fn check(&self, index: &Opened) {
        let reader = index.handle.read(Some(self.database.state().sequence)).await.unwrap();
        let (mut expected, mut skips) = (Vec::new(), Vec::new());
        for (id, (_, number)) in &self.model {
            match number.map(|number| rows_of(id, number)) {
                Some(Ok(rows)) => expected.extend(rows),
                Some(Err(skip)) => skips.push((id.clone(), skip)),
                None => {}
            }
        }
        expected.sort_by(|left, right| left.key.cmp(&right.key));

        let (rows, all) = (reader.rows().unwrap(), KeyRange::all());
        let mut found = Vec::new();
        let collect = |key: &[u8], value: &[u8]| {
            found.push(Row { key: key.into(), value: value.into() });
            Ok(Flow::Continue(()))
        };
        assert!(rows.scan(&all, Direction::Ascending, collect).unwrap().is_continue());
        assert!(
            found == expected,
            "{} rows differ from the {} expected",
            found.len(),
            expected.len()
        );
        assert_eq!(rows.count(&all).unwrap(), expected.len() as u64);
        let total = (!expected.is_empty()).then(|| sum(expected.iter().map(|row| &*row.value)));
        assert_eq!(rows.reduce(&all, &mut Sum).unwrap(), total);

        let count = |kind| skips.iter().filter(|(_, skip)| skip.kind == kind).count() as u64;
        let skipped = reader.skipped();
        assert_eq!(
            (skipped.errors, skipped.limits),
            (count(SkipKind::Error), count(SkipKind::Limit))
        );
        assert!(
            skipped.last.as_ref().map_or(skips.is_empty(), |last| skips.contains(last)),
            "{skipped:?}"
        );

        let (checkpoint, state) = (reader.checkpoint().unwrap(), self.database.state());
        assert_eq!(
            (checkpoint.sequence, checkpoint.purge_sequence),
            (state.sequence, state.purge_sequence)
        );
    }
}
