//! Turns a document into the entry of a text index.

use chaise_document::json::{Kind, write_string};
use chaise_document::{Json, Record};
use chaise_indexer::Result;
use chaise_storage::Snapshot;
use chaise_text_index::analysis::Analyzer;
use chaise_text_index::{Entry, EntryMapper, EntrySink, EntrySource, Value};
use foldhash::HashMap;

use super::TextDefinition;
use super::terms::{DEFAULT_FIELD, PRESENT, Path, VALUES_FIELD, key_of};

/// Characters of a string by which it is sorted. Longer ones that begin alike go by their ids.
const SORTED_CHARACTERS_MAX: usize = 256;

impl EntrySource for TextDefinition {
    fn analyzer(&self, _field: &str) -> Analyzer {
        self.analyzer.clone().unwrap_or_else(Analyzer::keyword)
    }

    fn mapper(&self) -> Result<Box<dyn EntryMapper + '_>> {
        Ok(Box::new(Mapper(self)))
    }
}

struct Mapper<'a>(&'a TextDefinition);

impl EntryMapper for Mapper<'_> {
    fn map(
        &mut self,
        id: &str,
        record: Record<'_>,
        snapshot: &dyn Snapshot,
        sink: &mut EntrySink,
    ) -> Result<()> {
        let definition = self.0;
        if !definition.admits(id, record) {
            return Ok(());
        }
        let mut draft = Draft::new(definition);
        draft.add_id(id);
        draft.add_body(record.body());
        for attachment in record.attachments().filter(|_| definition.has_attachments) {
            match chaise_extract::from_stored(snapshot, &attachment).map_err(passing_failure)? {
                Ok(extracted) => {
                    let metadata = extracted.metadata.into_iter().map(|(_, text)| text);
                    let texts = metadata.chain([extracted.text]);
                    draft.values.extend(texts.map(|text| Value::text(DEFAULT_FIELD, text)));
                }
                Err(reason) => sink.skip_attachment(attachment.name, reason.to_string()),
            }
        }
        sink.add(draft.into_entry());
        Ok(())
    }
}

fn passing_failure(error: chaise_extract::Error) -> chaise_indexer::Error {
    match error {
        chaise_extract::Error::Storage(error) => error.into(),
        chaise_extract::Error::Worker(error) => chaise_indexer::Error::Failed(error.to_string()),
    }
}

/// An entry that is being gathered.
struct Draft<'a> {
    definition: &'a TextDefinition,
    values: Vec<Value>,
    terms: Vec<String>,
    /// The greatest string and number at each path, by which CouchDB sorts a field of many values.
    strings: HashMap<Path, String>,
    numbers: HashMap<Path, f64>,
}

impl<'a> Draft<'a> {
    fn new(definition: &'a TextDefinition) -> Self {
        let (strings, numbers) = Default::default();
        Self { definition, values: Vec::new(), terms: Vec::new(), strings, numbers }
    }

    /// Ids compare by their bytes.
    fn add_id(&mut self, id: &str) {
        self.terms.extend([PRESENT, id.as_bytes()].map(|key| Path::ID.term(key)));
        let mut quoted = Vec::new();
        write_string(&mut quoted, id);
        self.add_typed(Path::ID, Json::new(&quoted));
    }

    fn add_body(&mut self, body: Json<'_>) {
        // Each value with its path for selectors and its path as spelled, the next one last.
        let mut pending = vec![(Path::ROOT, Path::ROOT, body)];
        while let Some((path, spelled, value)) = pending.pop() {
            let inner = pending.len();
            let members = value.members().map(|(key, member)| {
                let key = key.escaped().unwrap_or_default();
                (path.step(key), spelled.member(key), member)
            });
            let elements = value.elements().map(|it| (path.elements(), spelled.elements(), it));
            pending.extend(members.chain(elements).filter(|it| self.definition.reaches(it.0)));
            pending[inner..].reverse();
            if path == Path::ROOT {
                continue;
            }
            self.terms.extend([path.term(PRESENT), path.term(&key_of(value))]);
            if value.kind() == Kind::Array && self.definition.has_array_lengths {
                let length = value.elements().count() as u64;
                self.terms.push(path.lengths().term(&length.to_be_bytes()));
            }
            self.add_typed(spelled, value);
        }
    }

    /// Adds a value to the default field and to its column, if the definition lists it.
    fn add_typed(&mut self, path: Path, value: Json<'_>) {
        if !self.definition.lists(path, value.kind()) {
            return;
        }
        if let Some(number) = value.as_f64() {
            let greatest = self.numbers.entry(path).or_insert(number);
            *greatest = greatest.max(number);
        } else if let Some(text) = value.as_str() {
            let greatest = self.strings.entry(path).or_default();
            if **greatest < *text {
                *greatest = text.chars().take(SORTED_CHARACTERS_MAX).collect();
            }
            if self.definition.has_default_field() {
                self.values.push(Value::text(DEFAULT_FIELD, text.into_owned()));
            }
        }
    }

    fn into_entry(self) -> Entry {
        let Self { mut values, mut terms, strings, numbers, .. } = self;
        terms.sort_unstable();
        terms.dedup();
        values.extend(terms.into_iter().map(|term| Value::exact(VALUES_FIELD, term)));
        let strings = strings.into_iter().map(|(path, text)| Value::exact(path.column(), text));
        let numbers = numbers.into_iter().map(|(path, it)| Value::number(path.column(), it));
        let columns = strings.chain(numbers);
        values.extend(columns.map(|value| Value { is_indexed: false, ..value.sortable() }));
        Entry { values }
    }
}
