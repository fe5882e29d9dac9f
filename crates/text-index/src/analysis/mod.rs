//! Analyzers, which turn text into the terms that an index holds and a query looks for.
//!
//! Text is split into words (`splitter`), each word is folded to lower case, stop words are
//! dropped, and the rest are stemmed (`recipe`). `catalog` says which steps each name takes.

mod analyzer;
mod catalog;
mod classic;
mod detect;
mod email;
mod per_field;
mod recipe;
mod splitter;
mod words;

pub use analyzer::Analyzer;
pub use per_field::Analyzers;

/// Part of every index's signature. Change it when the same text would give other terms, as after
/// an upgrade of the stemmers, the stop words or the segmenter, so that indexes are built again.
pub const VERSION: &[u8] = b"analysis 1";

/// A term, and the place of the word that it was made from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Token<'a> {
    /// The term.
    pub text: &'a str,
    /// How many words come before it, stop words included.
    pub position: u32,
    /// The byte at which the word starts.
    pub start: usize,
    /// The byte after the word.
    pub end: usize,
}

/// Why a definition names no analyzer. The text is fit to show to the user.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum AnalyzerError {
    /// No analyzer has this name.
    #[error("{0} is not a valid analyzer name; use one of {known}", known = catalog::names())]
    UnknownName(String),
    /// No language has this code.
    #[error("{0} is not a valid language; use one of {known}", known = catalog::language_codes())]
    UnknownLanguage(String),
    /// The definition has the wrong shape.
    #[error("{0}")]
    Malformed(String),
}
