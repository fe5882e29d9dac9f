//! Writes entries into a new segment in memory.

use std::collections::BTreeMap;

use tantivy::directory::RamDirectory;
use tantivy::indexer::{self, AddOperation};
use tantivy::schema::OwnedValue;
use tantivy::{Index, Result, Segment, TantivyDocument};

use super::tokens::{Tokens, Unpacker};
use super::{Components, TextSegment, describe, settings};
use crate::schema::{self, ColumnKind, SCHEMA};
use crate::{Content, Entry, EntrySource, Value};

/// Sizes only the first table of terms, which grows. Most segments hold one document.
const FIRST_TABLE_BUDGET_BYTES: usize = 64 << 10;

pub(crate) struct SegmentWriter {
    writer: indexer::SegmentWriter,
    segment: Segment,
    directory: RamDirectory,
    tokens: Tokens,
}

/// What the values of one name in one entry amount to.
struct Measure {
    length: Option<u64>,
    boost: f64,
}

impl SegmentWriter {
    pub fn new() -> Result<Self> {
        let directory = RamDirectory::create();
        let index = Index::create(directory.clone(), SCHEMA.clone(), settings())?;
        index.tokenizers().register(schema::TOKENIZER_NAME, Unpacker::default());
        let segment = index.new_segment();
        let writer =
            indexer::SegmentWriter::for_segment(FIRST_TABLE_BUDGET_BYTES, segment.clone())?;
        Ok(Self { writer, segment, directory, tokens: Tokens::default() })
    }

    pub fn add_entry(
        &mut self,
        id: &str,
        ordinal: u64,
        entry: &Entry,
        source: &dyn EntrySource,
    ) -> Result<()> {
        let mut document = begin(id, ordinal);
        if source.id_field().is_none() {
            self.add_term(&mut document, schema::ID_PREFIX, &schema::key_token(id));
        }
        if let Some((partition, _)) = id.split_once(':') {
            self.add_term(&mut document, schema::PARTITION_PREFIX, &schema::key_token(partition));
        }
        let mut columns = Vec::new();
        let mut measures = BTreeMap::new();
        for value in &entry.values {
            columns.extend(whole(value));
            if !value.is_indexed {
                continue;
            }
            let length = self.add_terms(&mut document, value, source);
            let measure =
                measures.entry(value.name.as_str()).or_insert(Measure { length: None, boost: 1.0 });
            if value.has_norms {
                *measure.length.get_or_insert(0) += length;
            }
            measure.boost *= f64::from(value.boost);
        }
        for (name, Measure { length, boost }) in measures {
            columns.extend(length.map(|length| (ColumnKind::Lengths.key(name), length.into())));
            if boost != 1.0 && boost.is_finite() {
                columns.push((ColumnKind::Boosts.key(name), boost.into()));
            }
        }
        document.add_field_value(schema::COLUMNS, &OwnedValue::Object(columns));
        let stored: Vec<_> = entry
            .values
            .iter()
            .filter_map(|value| Some((&value.name, value.stored.as_ref()?)))
            .collect();
        if !stored.is_empty() {
            document.add_bytes(schema::STORED_VALUES, &serde_json::to_vec(&stored)?);
        }
        self.writer.add_document(AddOperation { opstamp: 0, document })
    }

    /// Notes that something of a document was left out. The document's `sequence` takes the place
    /// of the ordinal, and tells the latest note in whatever order merges leave them.
    pub fn add_skip(&mut self, id: &str, sequence: u64, tally: &str, reason: &str) -> Result<()> {
        let mut document = begin(id, sequence);
        self.add_term(&mut document, schema::ID_PREFIX, &schema::key_token(id));
        self.add_term(&mut document, schema::TALLY_PREFIX, tally);
        document.add_bytes(schema::STORED_VALUES, &serde_json::to_vec(&[(id, reason)])?);
        self.writer.add_document(AddOperation { opstamp: 0, document })
    }

    pub fn memory_bytes(&self) -> usize {
        self.writer.mem_usage() + self.directory.total_mem_usage()
    }

    pub fn finish(self) -> Result<TextSegment> {
        let entries = self.writer.max_doc();
        self.writer.finalize()?;
        let components = Components::of(&self.segment, &self.directory)?;
        TextSegment::new(describe(&components, entries)?, components, None, None)
    }

    fn add_term(&mut self, document: &mut TantivyDocument, prefix: &str, token: &str) {
        self.tokens.restart(prefix);
        self.tokens.push(0, token);
        document.add_text(schema::TERMS, self.tokens.packed());
    }

    /// Answers the number of tokens.
    fn add_terms(
        &mut self,
        document: &mut TantivyDocument,
        value: &Value,
        source: &dyn EntrySource,
    ) -> u64 {
        match &value.content {
            Content::Number(_) => 0,
            Content::Exact(text) => {
                self.add_term(document, &schema::prefix(&value.name), text);
                1
            }
            Content::Text(text) => {
                let analyzer =
                    value.analyzer.clone().unwrap_or_else(|| source.analyzer(&value.name));
                let mut length = 0;
                self.tokens.restart(&schema::prefix(&value.name));
                analyzer.analyze(text, |token| {
                    self.tokens.push(token.position, token.text);
                    length += 1;
                });
                document.add_text(schema::TERMS, self.tokens.packed());
                length
            }
        }
    }
}

fn begin(id: &str, ordinal: u64) -> TantivyDocument {
    let mut document = TantivyDocument::new();
    document.add_text(schema::ID, id);
    document.add_u64(schema::ORDINAL, ordinal);
    document
}

/// The column that keeps a value whole, if it needs one.
fn whole(value: &Value) -> Option<(String, OwnedValue)> {
    match &value.content {
        Content::Number(number) if (value.is_indexed || value.is_sortable) && !number.is_nan() => {
            // Adding zero turns -0 into 0, which columns would order apart.
            Some((ColumnKind::Numbers.key(&value.name), (number + 0.0).into()))
        }
        Content::Text(text) | Content::Exact(text) if value.is_sortable => {
            Some((ColumnKind::Strings.key(&value.name), schema::clipped(text).into()))
        }
        _ => None,
    }
}
