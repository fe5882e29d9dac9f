//! Searching: one query tree, one request and one result type behind every search API.
//!
//! A [`Searcher`] checks a [`Query`] against the limits (`plan`), lists and scores its matches in
//! each segment (`matching`, `scoring`), counts them (`facets`) and picks a page (`ranking`,
//! `grouping`). Listing every match gives exact totals and lets any order page by bookmark; it costs
//! 8 bytes a match, however deep the page.

mod bookmark;
mod clock;
mod error;
mod facets;
mod grouping;
mod highlight;
mod keys;
mod matching;
mod pattern;
mod phrase;
mod plan;
mod print;
mod ranking;
mod regex;
mod request;
mod results;
mod rewrite;
mod scoring;
mod searcher;
mod segment;
mod shortlist;
mod tree;
mod walk;

pub use self::bookmark::Bookmark;
pub use self::error::SearchError;
pub use self::highlight::{HighlightOptions, Highlighter};
pub use self::ranking::merge_hits;
pub use self::request::{Distance, Grouping, LabelledRange, Request, SearchLimits, Sort, SortBy};
pub use self::results::{Group, Hit, Results, SortValue, TermFrequency};
pub use self::searcher::Searcher;
pub use self::tree::{Occur, Query};
pub use self::walk::Walk;
