//! What a text index holds.

use chaise_document::json::Kind;
use chaise_document::{Json, Record};
use chaise_indexer::Signature;
use chaise_text_index::analysis::Analyzer;
use foldhash::HashSet;

use super::TextKind;
use super::terms::{self, Path};
use crate::options::{self, Options, refuse};
use crate::{Error, Field, Result, Selector};

/// How a design document says that no fields are listed.
pub(super) const ALL_FIELDS: &str = "all_fields";

/// All that decides the entries of a text index.
#[derive(Debug)]
pub struct TextDefinition {
    /// `None` if it holds every field.
    listed: Option<Listed>,
    /// What makes the words of the default field; `None` if that is disabled.
    pub(super) analyzer: Option<Analyzer>,
    pub(super) has_array_lengths: bool,
    pub(super) has_attachments: bool,
    /// What a document must match to have an entry.
    pub(crate) filter: Option<Selector>,
    /// Whether it serves queries of one partition, and no others.
    pub(crate) is_partitioned: bool,
    signature: Signature,
}

#[derive(Debug, Default)]
struct Listed {
    /// Each field as it is spelled, with its type. These sort, and their strings are searched.
    typed: Vec<(Path, Kind)>,
    /// Where values of every type have terms: the fields, their elements and what encloses them.
    /// A selector compares across types, and `$in` looks at an array as at a single value.
    reached: HashSet<Path>,
}

impl TextDefinition {
    /// Reads the `index` of a request or of a design document.
    pub(super) fn parse(index: Json, kind: TextKind, is_partitioned: bool) -> Result<Self> {
        if index.kind() != Kind::Object {
            return Err(refuse("invalid_index", "Text indexes must be an object, not", index));
        }
        let mut members = Options::new(index);
        // Fields are compared whole, so their analyzer need only exist.
        if members.optional("default_analyzer", |it| analyzer(it, kind))?.is_none() {
            members.optional("analyzer", |it| analyzer(it, kind))?;
        }
        let default_field = members.optional("default_field", Ok)?.unwrap_or(Json::new(b"{}"));
        let analyzer = default_field_analyzer(default_field)?.map(|it| analyzer(it, kind));
        let analyzer = analyzer.transpose()?;
        let filters = [
            members.optional("partial_filter_selector", Selector::parse)?,
            members.optional("selector", Selector::parse)?,
        ];
        let filter = filters.into_iter().flatten().find(|filter| !filter.is_empty());
        let listed = members.optional("fields", |it| Listed::parse(it, kind))?.flatten();
        let has_array_lengths =
            members.optional("index_array_lengths", options::boolean)?.unwrap_or(true);
        let has_attachments = members.optional("attachments", options::boolean)?.unwrap_or(false);
        members.finish()?;
        if has_attachments && analyzer.is_none() {
            let reason = "`attachments` adds to the default field, which this index disables.";
            return Err(Error::invalid("invalid_index", reason));
        }

        let mut identity = vec![u8::from(is_partitioned), u8::from(has_array_lengths)];
        identity.extend(terms::FORMAT_VERSION);
        identity.extend(chaise_collation::FINGERPRINT.bytes());
        let extraction = has_attachments.then_some(chaise_extract::VERSION);
        let words = analyzer.as_ref().map(Analyzer::fingerprint);
        identity.extend(serde_json::json!([extraction, words]).to_string().bytes());
        identity
            .extend(index.get("fields").filter(|_| listed.is_some()).map_or(&[][..], Json::bytes));
        filter.iter().for_each(|filter| filter.write_json(&mut identity));
        let signature = chaise_text_index::signature("mango", &identity);
        Ok(Self {
            listed,
            analyzer,
            has_array_lengths,
            has_attachments,
            filter,
            is_partitioned,
            signature,
        })
    }

    /// What identifies the entries. Definitions with equal signatures share one index.
    pub fn signature(&self) -> Signature {
        self.signature
    }

    /// Whether a document passes the filter of a partial index.
    pub(crate) fn admits(&self, id: &str, record: Record<'_>) -> bool {
        self.filter.as_ref().is_none_or(|filter| filter.matches_record(id, record))
    }

    /// Whether `$text` can find anything in it.
    pub(crate) fn has_default_field(&self) -> bool {
        self.analyzer.is_some()
    }

    pub(crate) fn has_all_fields(&self) -> bool {
        self.listed.is_none()
    }

    /// Whether it has terms for a field of a selector.
    pub(crate) fn covers(&self, field: &Field) -> bool {
        let path = Path::ROOT.follow(field);
        self.reaches(path) && !is_kept_apart(field)
    }

    pub(super) fn reaches(&self, path: Path) -> bool {
        self.listed.as_ref().is_none_or(|listed| listed.reached.contains(&path))
    }

    /// Whether it was asked to hold the values of one type at a path, as spelled.
    pub(super) fn lists(&self, path: Path, kind: Kind) -> bool {
        self.listed.as_ref().is_none_or(|listed| listed.typed.contains(&(path, kind)))
    }
}

/// Whether a field lies outside the body of a document, where only `_id` is indexed.
pub(super) fn is_kept_apart(field: &Field) -> bool {
    field.key(0).is_some_and(|key| key.starts_with(b"_")) && !field.is_id()
}

impl Listed {
    fn parse(fields: Json, index_kind: TextKind) -> Result<Option<Self>> {
        if fields.bytes() == b"[]" || fields.escaped() == Some(ALL_FIELDS.as_bytes()) {
            return Ok(None);
        }
        let refusal = || {
            let phrase = r#"Text Index field definitions must be of the form {"name": "non-empty fieldname", "type": "boolean, number, or string"}. Def"#;
            refuse("invalid_index_fields_definition", phrase, fields)
        };
        if fields.kind() != Kind::Array {
            return Err(refusal());
        }
        let mut listed = Self::default();
        for item in fields.elements() {
            let (field, kind) = typed_field(item, index_kind).ok_or_else(refusal)?;
            listed.typed.push((Path::spelled(&field), kind));
            let mut path = Path::ROOT;
            for step in terms::steps(&field) {
                path = path.step(step);
                listed.reached.insert(path);
            }
            listed.reached.insert(path.elements());
        }
        Ok(Some(listed))
    }
}

fn typed_field(item: Json, index_kind: TextKind) -> Option<(Field, Kind)> {
    let kind = match item.get("type")?.escaped()? {
        b"string" => Kind::String,
        b"text" if index_kind == TextKind::Nouveau => Kind::String,
        b"number" => Kind::Number,
        b"boolean" => Kind::Bool,
        _ => return None,
    };
    let field = Field::parse(&item.get("name")?.as_str()?).ok()?;
    (item.members().count() == 2).then_some((field, kind))
}

/// The analyzer that a `default_field` names; `None` if it is disabled.
pub(super) fn default_field_analyzer(default_field: Json<'_>) -> Result<Option<Json<'_>>> {
    let standard = Json::new(br#""standard""#);
    if let Some(is_enabled) = default_field.as_bool() {
        return Ok(is_enabled.then_some(standard));
    }
    if default_field.kind() != Kind::Object {
        let phrase = "`default_field` must be an object or a boolean, not";
        return Err(refuse("invalid_index", phrase, default_field));
    }
    let is_enabled = default_field.get("enabled").map_or(Ok(true), options::boolean)?;
    Ok(is_enabled.then(|| default_field.get("analyzer").unwrap_or(standard)))
}

fn analyzer(spelled: Json, kind: TextKind) -> Result<Analyzer> {
    let analyzer = match (kind, spelled.as_str()) {
        (TextKind::Nouveau, Some(name)) => Analyzer::nouveau(&name),
        _ => Analyzer::from_json(&spelled.to_value()),
    };
    analyzer.map_err(|error| Error::invalid("invalid_index", error.to_string()))
}
