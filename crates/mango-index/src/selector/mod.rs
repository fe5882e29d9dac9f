//! Selectors: which documents a query, a partial index or a changes feed wants.
//!
//! Parsing makes operators explicit and joins field paths, then pushes negations down to the
//! fields. The matcher and the planner see only the result, CouchDB's normal form:
//!
//! ```text
//! {"home": {"city": "Oslo"}, "$not": {"age": {"$gt": 30}}}
//! {"$and": [{"home.city": {"$eq": "Oslo"}}, {"age": {"$lte": 30}}]}
//! ```

mod condition;
mod matching;
mod negation;
mod parse;
mod pattern;
mod pcre;
mod rewrite;
mod value;
mod write;

use chaise_document::json::Kind;
use chaise_document::{Json, Record};

pub use self::condition::{Comparison, Condition, Test};
pub use self::pattern::Pattern;
pub use self::value::{Literal, ValueSet};
use crate::field::Fields;
use crate::options::refuse;
use crate::{Error, Field, Result, Subject};

/// A selector in normal form. The default is `{}`, which matches everything.
#[derive(Debug, Clone, Default)]
pub struct Selector(Option<Condition>);

impl Selector {
    /// Reads and normalises a selector, or names its fault as CouchDB does.
    pub fn parse(json: Json) -> Result<Self> {
        Self::read(json, false)
    }

    /// Reads the selector of a query, which has a text index to tell where a `$text` is not.
    pub(crate) fn parse_for_query(json: Json) -> Result<Self> {
        Self::read(json, true)
    }

    fn read(json: Json, may_negate_text: bool) -> Result<Self> {
        if json.kind() != Kind::Object {
            return Err(refuse(
                "invalid_selector_json",
                "Selector must be a JSON object, not",
                json,
            ));
        }
        if json.members().next().is_none() {
            return Ok(Self(None));
        }
        match negation::lower(parse::read(json)?, false, may_negate_text)? {
            Condition::Field(field, _) if field.is_whole() => {
                let reason = "One or more conditions is missing a field name.";
                Err(Error::invalid("invalid_selector", reason))
            }
            condition => Ok(Self(Some(condition))),
        }
    }

    /// The selector of those of its matches that have each of `fields`.
    pub(crate) fn requiring<'a>(self, fields: impl Iterator<Item = &'a Field>) -> Self {
        // An empty `$and` or `$or` finds nothing as the whole, but would hold as a part.
        if matches!(&self.0, Some(Condition::And(parts) | Condition::Or(parts)) if parts.is_empty())
        {
            return self;
        }
        let present = fields.map(|field| Condition::Field(field.clone(), Test::Exists(true)));
        Self(Some(Condition::And(self.0.into_iter().chain(present).collect())))
    }

    /// Whether it is `{}`.
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// The normal form; `None` for `{}`.
    pub fn condition(&self) -> Option<&Condition> {
        self.0.as_ref()
    }

    /// Whether `document` is wanted.
    #[inline]
    pub fn matches(&self, document: &(impl Fields + ?Sized)) -> bool {
        self.0.as_ref().is_none_or(|condition| condition.matches(document))
    }

    /// Whether the winning revision is wanted, as a changes feed sees it: with `_conflicts`.
    pub fn matches_record(&self, id: &str, record: Record) -> bool {
        self.matches(&Subject::new(id, record).with_conflicts(true))
    }

    /// Appends the normal form.
    pub fn write_json(&self, out: &mut Vec<u8>) {
        match &self.0 {
            Some(condition) => write::write_condition(condition, out),
            None => out.extend_from_slice(b"{}"),
        }
    }
}
