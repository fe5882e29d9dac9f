//! The query tree that every search API translates into.

use std::ops::Bound;

/// A query over analysed terms. Nothing in it is analysed again.
///
/// It prints in Lucene syntax. Prefixes, patterns, ranges and `Exists` give every match the
/// score 1, as in Lucene.
#[derive(Debug, Clone, PartialEq)]
pub enum Query {
    /// Every entry.
    All,
    /// No entry.
    None,
    /// Entries that hold a term.
    Term {
        /// The field to search.
        field: String,
        /// The term.
        text: String,
    },
    /// Entries that hold terms near each other.
    Phrase {
        /// The field to search.
        field: String,
        /// Each term after its position in the phrase. A removed stop word leaves a gap.
        terms: Vec<(u32, String)>,
        /// How far the terms may move. Swapping two neighbours takes 2.
        slop: u32,
    },
    /// Entries that hold a term that starts with `prefix`.
    Prefix {
        /// The field to search.
        field: String,
        /// The start of the term, taken literally.
        prefix: String,
    },
    /// Entries that hold a term that fits a wildcard pattern.
    Wildcard {
        /// The field to search.
        field: String,
        /// `?` is one character, `*` is any number, and `\` makes the next one literal.
        pattern: String,
    },
    /// Entries that hold a term that a regular expression matches from start to end.
    Regex {
        /// The field to search.
        field: String,
        /// In the syntax of the `regex` crate, without anchors, word boundaries and lazy repeats.
        pattern: String,
    },
    /// Entries that hold a term a few edits from `text`.
    Fuzzy {
        /// The field to search.
        field: String,
        /// The term.
        text: String,
        /// Insertions, deletions, replacements and swaps allowed. More than 2 counts as 2.
        distance: u8,
    },
    /// Entries that hold a term in a range, in the order of code points.
    TermRange {
        /// The field to search.
        field: String,
        /// The start of the range.
        lower: Bound<String>,
        /// The end of the range.
        upper: Bound<String>,
    },
    /// Entries that hold a number in a range. Equal bounds find one number.
    NumberRange {
        /// The field to search.
        field: String,
        /// The start of the range.
        lower: Bound<f64>,
        /// The end of the range.
        upper: Bound<f64>,
    },
    /// Entries that hold any term or number in a field.
    Exists {
        /// The field to search.
        field: String,
    },
    /// Clauses combined as Lucene does: a `Should` has to match only if there is no `Must` or
    /// `Filter`, and `MustNot` clauses alone match nothing (see [`Query::negated`]).
    Boolean(Vec<(Occur, Query)>),
    /// A query whose scores are multiplied.
    Boost(Box<Query>, f32),
}

/// The part that a clause plays in a [`Query::Boolean`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Occur {
    /// Has to match, and adds to the score.
    Must,
    /// Adds to the score if it matches.
    Should,
    /// Must not match.
    MustNot,
    /// Has to match, and leaves the score alone.
    Filter,
}

impl Query {
    /// Entries whose `field` holds the term `text`.
    pub fn term(field: impl Into<String>, text: impl Into<String>) -> Self {
        Self::Term { field: field.into(), text: text.into() }
    }

    /// Entries whose `field` holds the number `value`.
    pub fn number(field: impl Into<String>, value: f64) -> Self {
        Self::NumberRange {
            field: field.into(),
            lower: Bound::Included(value),
            upper: Bound::Included(value),
        }
    }

    /// Entries that match each of `queries`: every entry, if there are none.
    pub fn all_of(queries: impl IntoIterator<Item = Self>) -> Self {
        Self::join(Occur::Must, queries).unwrap_or(Self::All)
    }

    /// Entries that match at least one of `queries`.
    pub fn any_of(queries: impl IntoIterator<Item = Self>) -> Self {
        Self::join(Occur::Should, queries).unwrap_or(Self::None)
    }

    /// The entries that this query does not match.
    #[must_use]
    pub fn negated(self) -> Self {
        Self::Boolean(vec![(Occur::Must, Self::All), (Occur::MustNot, self)])
    }

    fn join(occur: Occur, queries: impl IntoIterator<Item = Self>) -> Option<Self> {
        let mut clauses: Vec<_> = queries.into_iter().map(|query| (occur, query)).collect();
        if clauses.len() > 1 {
            return Some(Self::Boolean(clauses));
        }
        clauses.pop().map(|(_, query)| query)
    }
}
