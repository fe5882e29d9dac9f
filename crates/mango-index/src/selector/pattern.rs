//! The regular expressions of `$regex`: PCRE's syntax, matched on characters.

use fancy_regex::{Regex, RegexBuilder};

use super::pcre;

/// Choices that one search may take back, some tens of milliseconds' worth. Only look-around,
/// back-references and the like backtrack at all; other patterns run in linear time.
const BACKTRACKS_MAX: usize = 1_000_000;

/// Memory for a compiled pattern. Counted repeats multiply, so a short pattern can ask for much.
const COMPILED_BYTES_MAX: usize = 4 << 20;

/// A compiled `$regex`.
#[derive(Debug, Clone)]
pub struct Pattern {
    source: String,
    regex: Box<Regex>,
}

impl Pattern {
    /// Compiles `source`, or says what is wrong with it.
    pub(super) fn compile(source: &str) -> Result<Self, String> {
        let regex = RegexBuilder::new(&pcre::translate(source))
            .backtrack_limit(BACKTRACKS_MAX)
            .delegate_size_limit(COMPILED_BYTES_MAX)
            .build()
            .map_err(describe)?;
        Ok(Self { source: source.to_owned(), regex: Box::new(regex) })
    }

    /// The pattern as the selector spells it.
    pub fn source(&self) -> &str {
        &self.source
    }

    /// As in CouchDB, a search that exceeds its limit finds nothing.
    pub(super) fn occurs_in(&self, text: &str) -> bool {
        self.regex.is_match(text).unwrap_or(false)
    }
}

fn describe(error: fancy_regex::Error) -> String {
    match error {
        // The position counts in the translation, which the user has not seen.
        fancy_regex::Error::ParseError(_, cause) => cause.to_string(),
        other => other.to_string(),
    }
}
