//! A real index, and a plain map of what it holds.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use chaise_document::{Document, Incoming, Json, Limits, Record};
use chaise_indexer::{Checkpoint, Index, Mode, Result};
use chaise_storage::{Properties, Snapshot, Storage, StorageOptions};
use chaise_text_index::analysis::Analyzer;
use chaise_text_index::query::{SearchLimits, Searcher};
use chaise_text_index::{
    Entry, EntryMapper, EntrySink, EntrySource, TextIndex, TextLimits, TextStore, Value, signature,
};
use tempfile::TempDir;

/// One entry: the fields `text`, `tag` and `n`, and a place in `lon` and `lat`.
#[derive(Debug, Clone, Default)]
pub struct Item {
    pub words: Vec<String>,
    pub tags: Vec<String>,
    pub numbers: Vec<f64>,
    pub place: Option<(f64, f64)>,
}

impl Item {
    pub fn text(text: &str) -> Self {
        Self { words: text.split(' ').map(str::to_owned).collect(), ..Self::default() }
    }

    fn entry(&self) -> Entry {
        let mut values = vec![Value::text("text", self.words.join(" ")).stored()];
        values.extend(self.tags.iter().map(|tag| Value::exact("tag", tag).sortable()));
        values.extend(self.numbers.iter().map(|number| Value::number("n", *number)));
        if let Some((longitude, latitude)) = self.place {
            values.extend([Value::number("lon", longitude), Value::number("lat", latitude)]);
        }
        Entry { values }
    }
}

pub type Documents = BTreeMap<String, Vec<Item>>;

#[derive(Clone, Default)]
struct Source(Arc<Mutex<Documents>>);

impl EntrySource for Source {
    fn analyzer(&self, _: &str) -> Analyzer {
        Analyzer::named("whitespace").unwrap()
    }

    fn mapper(&self) -> Result<Box<dyn EntryMapper + '_>> {
        Ok(Box::new(self.clone()))
    }
}

impl EntryMapper for Source {
    fn map(
        &mut self,
        id: &str,
        _: Record<'_>,
        _: &dyn Snapshot,
        sink: &mut EntrySink,
    ) -> Result<()> {
        self.0.lock().unwrap()[id].iter().for_each(|item| sink.add(item.entry()));
        Ok(())
    }
}

pub struct Corpus {
    index: TextIndex,
    source: Source,
    snapshot: Arc<dyn Snapshot>,
    sequence: u64,
    _storage: Storage,
    _directory: TempDir,
}

impl Corpus {
    pub async fn new(documents: Documents) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let storage = Storage::open(directory.path(), &StorageOptions::default()).unwrap();
        storage.log.create_database("db", Properties::default()).await.unwrap();
        let snapshot = storage.log.database("db").await.unwrap().snapshot().unwrap();
        let store = TextStore::new(directory.path().join("text"), TextLimits::default());
        let source = Source::default();
        let index = store.open(1, signature("test", b""), Arc::new(source.clone())).unwrap();
        let mut corpus =
            Self { index, source, snapshot, sequence: 0, _storage: storage, _directory: directory };
        corpus.write(documents);
        corpus
    }

    /// Replaces documents in one commit. One without items is deleted.
    pub fn write(&mut self, documents: Documents) {
        let limits = Limits { document_bytes_max: 99, id_bytes_max: 99, attachment_bytes_max: 0 };
        let incoming = Incoming::parse(Json::new(br#"{"_rev":"1-x"}"#), &limits).unwrap();
        let edit = incoming.into_edit("id".into(), chaise_document::Mode::Replicated).unwrap();
        let mut record = Vec::new();
        Document::create(&edit, 1, &mut record).unwrap();

        self.source.0.lock().unwrap().extend(documents.clone());
        let mode = if self.sequence == 0 { Mode::Build } else { Mode::Update };
        let transaction = self.index.begin(mode).unwrap();
        let mut worker = transaction.worker().unwrap();
        for id in documents.keys() {
            worker.document(id, Record::decode(&record).unwrap(), &*self.snapshot).unwrap();
        }
        worker.finish().unwrap();
        self.sequence += 1;
        let checkpoint = Checkpoint { token: 1, sequence: self.sequence, purge_sequence: 0 };
        transaction.commit(checkpoint).unwrap();
    }

    pub fn documents(&self) -> Documents {
        self.source.0.lock().unwrap().clone()
    }

    pub fn searcher(&self) -> Searcher {
        self.limited(SearchLimits::default())
    }

    pub fn limited(&self, limits: SearchLimits) -> Searcher {
        Searcher::new(self.index.reader().unwrap(), limits)
    }
}
