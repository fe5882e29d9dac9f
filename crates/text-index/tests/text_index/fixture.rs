//! One database with a text store, and a plain map of what the database should hold.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use chaise_document::{Incoming, Json, Limits, Mode, Record, Revision};
use chaise_indexer::{IndexHandle, Indexer, IndexerLimits, Result, Skip};
use chaise_storage::{DatabaseLog, Properties, Purge, Snapshot, Storage, StorageOptions};
use chaise_text_index::analysis::Analyzer;
use chaise_text_index::{
    Entry, EntryMapper, EntrySink, EntrySource, TextIndex, TextLimits, TextReader, TextStore,
    Value, signature,
};
use serde_json::json;
use tempfile::TempDir;

pub struct Fixture {
    pub indexer: Indexer,
    pub database: Arc<dyn DatabaseLog>,
    pub store: TextStore,
    pub directory: TempDir,
    source: Arc<Words>,
    /// The revision and text of each live document.
    model: BTreeMap<String, (Revision, String)>,
    limits: TextLimits,
    _storage: Storage,
}

/// Gives an entry for each part of `text` between slashes. `fail` and `broken` in it are skips.
#[derive(Default)]
struct Words {
    mapped: AtomicU64,
}

impl EntrySource for Words {
    fn analyzer(&self, _: &str) -> Analyzer {
        Analyzer::default()
    }

    fn mapper(&self) -> Result<Box<dyn EntryMapper + '_>> {
        Ok(Box::new(self))
    }
}

impl EntryMapper for &Words {
    fn map(
        &mut self,
        _: &str,
        record: Record<'_>,
        _: &dyn Snapshot,
        sink: &mut EntrySink,
    ) -> Result<()> {
        self.mapped.fetch_add(1, Ordering::Relaxed);
        let body: serde_json::Value = serde_json::from_slice(record.body().bytes()).unwrap();
        let text = body["text"].as_str().unwrap();
        for part in text.split_terminator('/') {
            let values = vec![
                Value::text("a.text", part).stored().sortable(),
                Value::number("bytes", part.len() as f64),
            ];
            sink.add(Entry { values });
        }
        if text.contains("fail") {
            sink.skip_document(Skip::error("it failed"));
        } else if text.contains("broken") {
            sink.skip_attachment("a.pdf", "damaged");
        }
        Ok(())
    }
}

impl Fixture {
    pub async fn new(limits: TextLimits) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let storage = Storage::open(directory.path(), &StorageOptions::default()).unwrap();
        storage.log.create_database("db", Properties::default()).await.unwrap();
        Self {
            indexer: Indexer::new(IndexerLimits::default()),
            database: storage.log.database("db").await.unwrap(),
            store: TextStore::new(directory.path().join("text"), limits.clone()),
            directory,
            source: Arc::default(),
            model: BTreeMap::new(),
            limits,
            _storage: storage,
        }
    }

    /// Forgets all that the indexes hold in memory, without closing them.
    pub fn crash(&mut self) {
        self.indexer = Indexer::new(IndexerLimits::default());
        self.store = TextStore::new(self.directory.path().join("text"), self.limits.clone());
    }

    pub async fn restart(&mut self) {
        self.indexer.shutdown().await;
        self.crash();
    }

    pub fn open(&self, name: &str) -> IndexHandle<TextIndex> {
        let signature = signature("test", name.as_bytes());
        let create = || self.store.open(self.number(), signature, self.source.clone());
        self.indexer.open(&self.database, signature, name, create).unwrap()
    }

    pub fn number(&self) -> u64 {
        self.database.identity().number
    }

    /// The documents that were mapped since the last call.
    pub fn mapped(&self) -> u64 {
        self.source.mapped.swap(0, Ordering::Relaxed)
    }

    /// The files of an index, in the order of their names.
    pub fn files(&self, name: &str) -> Vec<PathBuf> {
        let folder = format!("text/{}/{}", self.number(), signature("test", name.as_bytes()));
        let listing = fs::read_dir(self.directory.path().join(folder)).unwrap();
        let mut files: Vec<_> = listing.map(|found| found.unwrap().path()).collect();
        files.sort();
        files
    }

    /// Gives documents their texts; `None` deletes one.
    pub async fn write(&mut self, writes: impl IntoIterator<Item = (String, Option<String>)>) {
        let mut writes: BTreeMap<_, _> = writes.into_iter().collect();
        writes.retain(|id, text| text.is_some() || self.model.contains_key(id));
        let limits =
            Limits { document_bytes_max: 1 << 20, id_bytes_max: 1 << 20, attachment_bytes_max: 0 };
        let edit = |(id, text): (&String, &Option<String>)| {
            let body =
                text.as_ref().map_or(json!({"_deleted": true}), |text| json!({"text": text}));
            let body = body.to_string();
            let mut document = Incoming::parse(Json::new(body.as_bytes()), &limits).unwrap();
            document.history.extend(self.model.get(id).map(|(revision, _)| revision.clone()));
            document.into_edit(id.clone(), Mode::Interactive).unwrap()
        };
        let results = self.database.apply(writes.iter().map(edit).collect(), Vec::new()).await;
        for ((id, text), revision) in writes.into_iter().zip(results.unwrap()) {
            match text {
                Some(text) => self.model.insert(id, (revision.unwrap(), text)),
                None => self.model.remove(&id),
            };
        }
    }

    pub async fn put(&mut self, id: &str, text: &str) {
        self.write([(id.to_owned(), Some(text.to_owned()))]).await;
    }

    pub async fn purge(&mut self, id: String) {
        if let Some((revision, _)) = self.model.remove(&id) {
            self.database.purge(vec![Purge { id, revisions: vec![revision] }]).await.unwrap();
        }
    }

    pub async fn read(&self, index: &IndexHandle<TextIndex>) -> TextReader {
        index.wait(self.database.state().sequence).await.unwrap();
        index.reader().unwrap()
    }

    /// Waits for an index, and compares its entries and counts with the model.
    pub async fn check(&self, name: &str) -> TextReader {
        let index = self.open(name);
        let reader = self.read(&index).await;
        let kept = || self.model.iter().filter(|(_, (_, text))| !text.contains("fail"));
        let mut expected = Vec::new();
        for (id, (_, text)) in kept() {
            let parts = (0..).zip(text.split_terminator('/'));
            expected.extend(parts.map(|(ordinal, part)| (id.clone(), ordinal, part.to_owned())));
        }
        assert!(entries(&reader) == expected, "the entries differ from the documents");
        let info = index.info(&reader).unwrap();
        let broken = kept().filter(|(_, (_, text))| text.contains("broken")).count();
        assert_eq!(
            [info.doc_count, info.skipped.errors, info.skipped_attachments],
            [expected.len(), self.model.len() - kept().count(), broken].map(|count| count as u64)
        );
        reader
    }
}

/// The id, ordinal and text of each live entry, in order. Its columns must agree with its text.
pub fn entries(reader: &TextReader) -> Vec<(String, u64, String)> {
    let mut found = Vec::new();
    for segment in reader.segments() {
        let (ids, ordinals) = (segment.ids().unwrap(), segment.ordinals().unwrap());
        let numbers = segment.numbers("bytes").unwrap().unwrap();
        let lengths = segment.lengths("a.text").unwrap().unwrap();
        for entry in segment.reader().doc_ids_alive() {
            let mut id = String::new();
            ids.ord_to_str(ids.term_ords(entry).next().unwrap(), &mut id).unwrap();
            let text = segment.stored(entry).unwrap()[0].1.as_str().unwrap().to_owned();
            assert_eq!(numbers.first(entry), Some(text.len() as f64));
            assert_eq!(lengths.first(entry), Some(text.split_whitespace().count() as u64));
            found.push((id, ordinals.first(entry).unwrap(), text));
        }
    }
    found.sort();
    found
}
