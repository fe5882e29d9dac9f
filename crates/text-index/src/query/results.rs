//! What a search finds.

use std::collections::BTreeMap;

use super::Bookmark;

/// The answer to a [`Request`](super::Request).
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Results {
    /// The exact number of matches, whatever the page.
    pub total: u64,
    /// The page of hits. Empty if the search is grouped.
    pub hits: Vec<Hit>,
    /// The page of groups.
    pub groups: Vec<Group>,
    /// For each counted field, how many matches have each value.
    pub counts: BTreeMap<String, BTreeMap<String, u64>>,
    /// For each field with ranges, how many matches fall under each label.
    pub ranges: BTreeMap<String, BTreeMap<String, u64>>,
}

/// One matching entry.
#[derive(Debug, Clone, PartialEq)]
pub struct Hit {
    /// The id of the document.
    pub id: String,
    /// Tells apart the entries of one document.
    pub entry: u64,
    /// The BM25 score.
    pub score: f32,
    /// One value for each key of the sort: the score alone, if the request has none.
    pub order: Vec<SortValue>,
    /// The stored fields, if the request asks for them.
    pub stored: Vec<(String, serde_json::Value)>,
}

impl Hit {
    /// Continues a search after this hit.
    pub fn bookmark(&self) -> Bookmark {
        Bookmark { order: self.order.clone(), id: self.id.clone(), entry: self.entry }
    }
}

/// The value of one sort key for one hit.
#[derive(Debug, Clone, PartialEq)]
pub enum SortValue {
    /// The entry has no value in the field.
    Missing,
    /// A number, score or distance.
    Number(f64),
    /// A string or id.
    String(String),
}

impl From<&SortValue> for serde_json::Value {
    fn from(value: &SortValue) -> Self {
        match value {
            SortValue::Missing => Self::Null,
            SortValue::Number(number) => (*number).into(),
            SortValue::String(text) => text.as_str().into(),
        }
    }
}

/// The matches that share a value.
#[derive(Debug, Clone, PartialEq)]
pub struct Group {
    /// The value that they share.
    pub by: SortValue,
    /// How many they are.
    pub total: u64,
    /// The first of them.
    pub hits: Vec<Hit>,
}

/// How common a term of a query is.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TermFrequency {
    /// The field of the term.
    pub field: String,
    /// The term.
    pub text: String,
    /// How many entries hold it.
    pub entries: u64,
}
