//! What a search asks for.

use std::ops::Bound;
use std::time::Duration;

use super::{Bookmark, Query};

/// One search. Start from [`Request::new`] and set what differs.
#[derive(Debug, Clone)]
pub struct Request {
    /// What to find.
    pub query: Query,
    /// Keeps only the documents of this partition.
    pub partition: Option<String>,
    /// The order of the hits, or best score first if empty. The document id breaks ties.
    pub sort: Vec<Sort>,
    /// Starts after this hit. Totals and facets still cover every match.
    pub after: Option<Bookmark>,
    /// Hits to pass over.
    pub skip: usize,
    /// Hits to return, in each group if the search is grouped.
    pub limit: usize,
    /// Whether hits carry their stored fields.
    pub with_stored: bool,
    /// String fields whose values are counted over all matches.
    pub counts: Vec<String>,
    /// Number fields, each with the ranges in which matches are counted.
    pub ranges: Vec<(String, Vec<LabelledRange>)>,
    /// Fields, each with whole values of which a match must have one.
    pub drilldown: Vec<(String, Vec<String>)>,
    /// Returns groups in place of hits.
    pub grouping: Option<Grouping>,
}

impl Request {
    /// Asks for the 25 best hits of `query`, with their stored fields.
    pub fn new(query: Query) -> Self {
        Self {
            query,
            partition: None,
            sort: Vec::new(),
            after: None,
            skip: 0,
            limit: 25,
            with_stored: true,
            counts: Vec::new(),
            ranges: Vec::new(),
            drilldown: Vec::new(),
            grouping: None,
        }
    }
}

/// One key of an order.
///
/// A missing value is less than any other, except that a missing distance is the greatest. Of
/// several values, an ascending key takes the least and a descending key the greatest.
#[derive(Debug, Clone, PartialEq)]
pub struct Sort {
    /// What is compared.
    pub by: SortBy,
    /// Whether the greatest value comes first.
    pub is_descending: bool,
}

impl Sort {
    /// Best score first.
    pub const RELEVANCE: Self = Self { by: SortBy::Score, is_descending: true };
}

/// What a [`Sort`] compares.
#[derive(Debug, Clone, PartialEq)]
pub enum SortBy {
    /// The BM25 score.
    Score,
    /// The document id.
    Id,
    /// The whole strings of a field, by code point.
    String(String),
    /// The numbers of a field.
    Number(String),
    /// The distance over the Earth from a point.
    Distance(Distance),
}

/// A point on the Earth, and the fields that place a document.
#[derive(Debug, Clone, PartialEq)]
pub struct Distance {
    /// The number field that holds a document's longitude.
    pub longitude_field: String,
    /// The number field that holds a document's latitude.
    pub latitude_field: String,
    /// The point's longitude in degrees.
    pub longitude: f64,
    /// The point's latitude in degrees.
    pub latitude: f64,
    /// Whether distances are in miles and not kilometres.
    pub is_in_miles: bool,
}

/// A range of numbers in which matches are counted.
#[derive(Debug, Clone, PartialEq)]
pub struct LabelledRange {
    /// The name of the count in the results.
    pub label: String,
    /// The start of the range.
    pub lower: Bound<f64>,
    /// The end of the range.
    pub upper: Bound<f64>,
}

/// How matches are divided into groups.
#[derive(Debug, Clone, PartialEq)]
pub struct Grouping {
    /// A [`SortBy::String`] or [`SortBy::Number`]. Matches without a value form one group.
    pub by: SortBy,
    /// Orders groups by their first match in this order, or by their best score if empty.
    pub sort: Vec<Sort>,
    /// Groups to pass over.
    pub skip: usize,
    /// Groups to return.
    pub limit: usize,
}

/// What one search may cost.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SearchLimits {
    /// How long a search may keep a thread busy.
    pub duration_max: Duration,
    /// Terms and other leaves in a query. Each holds buffers of about 2 kB while it runs.
    pub clauses_max: usize,
    /// Levels of nesting in a query. Each takes stack.
    pub depth_max: usize,
    /// Bytes in a wildcard, regular expression or fuzzy term, which becomes an automaton.
    pub pattern_bytes_max: usize,
    /// Hits held at once, skipped ones included. Also bounds groups and counted values.
    pub hits_max: usize,
}

impl Default for SearchLimits {
    fn default() -> Self {
        Self {
            duration_max: Duration::from_secs(30),
            clauses_max: 4096,
            depth_max: 128,
            pattern_bytes_max: 512,
            hits_max: 1_000_000,
        }
    }
}
