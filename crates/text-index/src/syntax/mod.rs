//! Lucene's classic query syntax.
//!
//! `scanner` reads the smallest pieces, `value` reads one term, phrase, pattern or range, `grammar`
//! joins clauses, and `meaning` turns a value into a query on one field.

mod date;
mod error;
mod grammar;
mod meaning;
mod regex;
mod scanner;
mod value;

pub use date::parse_date;
pub use error::SyntaxError;

use crate::analysis::Analyzers;
use crate::query::{Query, SearchLimits};

/// How clauses with no operator between them are joined.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Operator {
    /// One has to match.
    #[default]
    Or,
    /// All have to match.
    And,
}

/// What a field holds, which decides how a value for it is read.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum FieldKind {
    /// Terms made by the field's analyzer.
    Text,
    /// Whole strings.
    Exact,
    /// Numbers.
    Number,
    /// Dates, as milliseconds since 1970.
    Date,
    /// Text, or numbers too: a value that reads as a number finds both.
    #[default]
    Unknown,
}

/// Bounds on one query.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Limits {
    /// Groups within groups. Parsing and running a query take stack for each.
    pub depth_max: usize,
    /// Terms, patterns and ranges, after analysis. Each is a walk through the index.
    pub clauses_max: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self::from(&SearchLimits::default())
    }
}

impl From<&SearchLimits> for Limits {
    fn from(limits: &SearchLimits) -> Self {
        Self { depth_max: limits.depth_max, clauses_max: limits.clauses_max }
    }
}

/// Reads queries for one index.
#[derive(Clone, Copy)]
pub struct Parser<'a> {
    /// A value without a field may match in any of these.
    pub default_fields: &'a [&'a str],
    /// What a space between clauses means.
    pub default_operator: Operator,
    /// The analyzers that the index was built with.
    pub analyzers: &'a Analyzers,
    /// What each field holds. A hint in the query, as in `size<int>:3`, overrides it.
    pub kind_of: &'a dyn Fn(&str) -> FieldKind,
    /// Bounds on the query.
    pub limits: Limits,
}

impl<'a> Parser<'a> {
    /// A parser that joins clauses with `OR` and knows no field's kind.
    pub fn new(default_fields: &'a [&'a str], analyzers: &'a Analyzers) -> Self {
        Self {
            default_fields,
            default_operator: Operator::Or,
            analyzers,
            kind_of: &|_| FieldKind::Unknown,
            limits: Limits::default(),
        }
    }

    /// Reads `text`. A query of nothing but stop words matches nothing.
    pub fn parse(&self, text: &str) -> Result<Query, SyntaxError> {
        grammar::parse(self, text)
    }
}
