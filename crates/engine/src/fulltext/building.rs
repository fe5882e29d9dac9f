//! Turns the `Document`s that a function returns into entries.

use std::collections::{BTreeSet, HashMap};

use chaise_document::json::Kind;
use chaise_document::{Json, Record};
use chaise_extract::{Extracted, Term};
use chaise_indexer::{Error, Result, Skip};
use chaise_storage::Snapshot;
use chaise_text_index::analysis::Analyzer;
use chaise_text_index::syntax::parse_date;
use chaise_text_index::{Entry, EntryMapper, EntrySink, EntrySource, Value};

use super::definition::Source;
use super::fields::{self, BODY_FIELD};
use super::options::{DEFAULT_FIELD, Options, Type, analyzer_named};

/// Text sorts by this much of its beginning, so that the index holds no second copy of it.
const SORTED_BYTES_MAX: usize = 256;

impl EntrySource for Source {
    fn analyzer(&self, field: &str) -> Analyzer {
        self.analyzers.for_field(field).clone()
    }

    fn mapper(&self) -> Result<Box<dyn EntryMapper + '_>> {
        Ok(Box::new(Mapper { source: self, analyzers: HashMap::new() }))
    }
}

struct Mapper<'a> {
    source: &'a Source,
    /// Those that values have chosen, by name.
    analyzers: HashMap<String, Analyzer>,
}

/// An entry that is being filled.
#[derive(Default)]
struct Draft {
    values: Vec<Value>,
    notes: BTreeSet<String>,
}

/// What `add` or `attachment` has asked for.
enum Step<'a> {
    Value(Json<'a>),
    Attachment(String),
}

impl EntryMapper for Mapper<'_> {
    fn map(
        &mut self,
        id: &str,
        record: Record<'_>,
        snapshot: &dyn Snapshot,
        sink: &mut EntrySink,
    ) -> Result<()> {
        let outcome = self.source.function.run(id, record)?.map(|documents| {
            let mut texts = HashMap::new();
            documents.iter().try_for_each(|(steps, _)| {
                let mut draft = self.draft(id);
                for step in Json::new(steps).elements() {
                    match self.step(step)? {
                        (Step::Value(value), options) => self.add(&mut draft, value, &options)?,
                        (Step::Attachment(name), options) => {
                            if !texts.contains_key(&name) {
                                texts.insert(name.clone(), extract(record, &name, snapshot, sink)?);
                            }
                            if let Some(Some(extracted)) = texts.get(&name) {
                                self.add_attachment(&mut draft, extracted, options)?;
                            }
                        }
                    }
                }
                draft.values.extend(draft.notes.into_iter().map(fields::note_value));
                sink.add(Entry { values: draft.values });
                Ok(())
            })
        });
        match outcome {
            Ok(Ok(())) => {}
            Ok(Err(Fault::Passing(error))) => return Err(error),
            Ok(Err(Fault::Document(reason))) => sink.skip_document(Skip::error(reason)),
            Err(skip) => sink.skip_document(skip),
        }
        Ok(())
    }
}

enum Fault {
    /// The function asked for something that makes no sense.
    Document(String),
    /// The same work may succeed later.
    Passing(Error),
}

impl From<String> for Fault {
    fn from(reason: String) -> Self {
        Self::Document(reason)
    }
}

impl Mapper<'_> {
    fn draft(&self, id: &str) -> Draft {
        let names = [("_id", id), ("_db", &self.source.database_name)];
        Draft {
            values: names.map(|(field, name)| Value::exact(field, name).sortable()).into(),
            notes: names.map(|(field, _)| fields::note(field, Type::String, None)).into(),
        }
    }

    fn step<'a>(&self, step: Json<'a>) -> Result<(Step<'a>, Options), String> {
        let mut parts = step.elements();
        let (Some(kind), Some(subject), Some(given)) = (parts.next(), parts.next(), parts.next())
        else {
            return Err("a Document was changed by other means than its methods".into());
        };
        let options = self.source.defaults.overlaid(given)?;
        if kind.as_str().as_deref() == Some("value") {
            return Ok((Step::Value(subject), options));
        }
        let name = subject.as_str().ok_or("the name of an attachment must be a string")?;
        Ok((Step::Attachment(name.into_owned()), options))
    }

    /// Adds a value, or each of those within an array or object.
    fn add(&mut self, draft: &mut Draft, value: Json<'_>, options: &Options) -> Result<(), String> {
        let field = options.field.as_deref().unwrap_or(DEFAULT_FIELD);
        let mut pending = vec![value];
        while let Some(value) = pending.pop() {
            let start = pending.len();
            match value.kind() {
                Kind::Null => {}
                Kind::Array => pending.extend(value.elements()),
                Kind::Object => pending.extend(value.members().map(|(_, member)| member)),
                _ if options.kind.is_numeric() => add_number(draft, field, value, options)?,
                _ => {
                    let text =
                        value.as_str().unwrap_or_else(|| String::from_utf8_lossy(value.bytes()));
                    self.add_text(draft, field, &text, options)?;
                }
            }
            pending[start..].reverse();
        }
        Ok(())
    }

    fn add_text(
        &mut self,
        draft: &mut Draft,
        field: &str,
        text: &str,
        options: &Options,
    ) -> Result<(), String> {
        let (mut value, note) = if options.kind == Type::String || !options.is_analyzed {
            (Value::exact(field, text), fields::note(field, Type::String, None))
        } else {
            let name = options.analyzer.as_deref();
            let analyzer = name.map(|name| self.analyzer(name)).transpose()?;
            (Value { analyzer, ..Value::text(field, text) }, fields::note(field, Type::Text, name))
        };
        value.stored = options.is_stored.then(|| text.into());
        draft.push(value, note, options);
        if field != BODY_FIELD {
            let key = Value::exact(field, &text[..text.floor_char_boundary(SORTED_BYTES_MAX)]);
            draft.values.push(Value { is_indexed: false, ..key.sortable() });
        }
        Ok(())
    }

    fn add_attachment(
        &mut self,
        draft: &mut Draft,
        extracted: &Extracted,
        options: Options,
    ) -> Result<(), String> {
        let mut options = Options { kind: Type::Text, ..options };
        if let Some(field) = options.field.take().filter(|field| field != BODY_FIELD) {
            self.add_text(draft, &field, &extracted.text, &options)?;
            options.is_stored = false;
        }
        self.add_text(draft, BODY_FIELD, &extracted.text, &options)?;
        for (term, text) in &extracted.metadata {
            // Whole ISO 8601 dates order as text, so ranges and prefixes find them.
            let is_date = matches!(term, Term::Date | Term::Modified);
            let options = Options {
                kind: if is_date { Type::String } else { Type::Text },
                is_stored: true,
                analyzer: options.analyzer.clone(),
                ..Options::default()
            };
            self.add_text(draft, term.name(), text, &options)?;
        }
        Ok(())
    }

    fn analyzer(&mut self, name: &str) -> Result<Analyzer, String> {
        if let Some(analyzer) = self.analyzers.get(name) {
            return Ok(analyzer.clone());
        }
        let analyzer = analyzer_named(name)?;
        self.analyzers.insert(name.to_owned(), analyzer.clone());
        Ok(analyzer)
    }
}

impl Draft {
    fn push(&mut self, value: Value, note: String, options: &Options) {
        let Options { is_indexed, has_norms, boost, .. } = *options;
        let has_norms = has_norms && value.has_norms;
        self.values.push(Value { is_indexed, has_norms, boost, ..value });
        self.notes.insert(note);
    }
}

fn add_number(
    draft: &mut Draft,
    field: &str,
    value: Json<'_>,
    options: &Options,
) -> Result<(), String> {
    let kind = options.kind;
    let number = match (value.as_str(), kind) {
        // A JavaScript `Date` arrives in ISO 8601, whatever the format.
        (Some(text), Type::Date) => {
            let iso = parse_date(text.trim());
            let is_instant = text.contains('T') && text.ends_with('Z');
            match &options.format {
                Some(format) => iso.filter(|_| is_instant).or_else(|| format.parse(&text)),
                None => iso,
            }
        }
        (Some(text), _) => text.trim().parse().ok(),
        (None, _) => value.as_f64(),
    };
    let number = number.filter(|number| number.is_finite()).ok_or_else(|| {
        let shown: String = String::from_utf8_lossy(value.bytes()).chars().take(80).collect();
        format!("the value {shown} of the field `{field}` is not of the type {}", kind.name())
    })?;
    let is_whole = matches!(kind, Type::Int | Type::Long);
    let number = if is_whole { number.trunc() } else { number };
    let stored = options.is_stored.then(|| match kind {
        Type::Date => value.to_value(),
        _ => super::json_number(number),
    });
    let note = fields::note(field, kind, None);
    draft.push(Value { stored, ..Value::number(field, number) }, note, options);
    Ok(())
}

/// The text of an attachment, unless the document has none of that name or it cannot be read.
fn extract(
    record: Record<'_>,
    name: &str,
    snapshot: &dyn Snapshot,
    sink: &mut EntrySink,
) -> Result<Option<Extracted>, Fault> {
    let Some(attachment) = record.attachments().find(|attachment| attachment.name == name) else {
        return Ok(None);
    };
    let outcome = chaise_extract::from_stored(snapshot, &attachment);
    let outcome = outcome.map_err(|error| Fault::Passing(passing(error)))?;
    Ok(outcome.inspect_err(|skip| sink.skip_attachment(name, skip)).ok())
}

fn passing(error: chaise_extract::Error) -> Error {
    match error {
        chaise_extract::Error::Storage(error) => error.into(),
        chaise_extract::Error::Worker(error) => Error::Failed(error.to_string()),
    }
}
