//! Collects what parsers find, within the limits of one file.

use std::collections::HashSet;

use super::Parsed;
use crate::{Bounds, Extracted, Outcome, Skip, Term};

/// Mail may hold mail; each level is parsed anew, so the work grows with this.
const NESTING_MAX: usize = 4;

/// What a metadata value costs beside its text, so that short ones cannot be countless.
const VALUE_OVERHEAD_BYTES: usize = 16;

/// The text and metadata so far. Past the limit on text it keeps nothing more, and fails at the end.
pub struct Findings {
    extracted: Extracted,
    noted: HashSet<(Term, String)>,
    bounds: Bounds,
    text_bytes: u64,
    unpacked_bytes: u64,
    nesting: usize,
}

impl Findings {
    pub fn new(bounds: Bounds) -> Self {
        let (extracted, noted) = Default::default();
        Self { extracted, noted, bounds, text_bytes: 0, unpacked_bytes: 0, nesting: 0 }
    }

    pub fn bounds(&self) -> Bounds {
        self.bounds
    }

    /// Adds text that may continue the last word.
    pub fn text(&mut self, text: &str) {
        if self.has_room_for(text.len()) {
            // A soft hyphen stands inside a word that readers search for whole.
            self.extracted.text.extend(text.split('\u{ad}'));
        }
    }

    /// Ends the last word.
    pub fn gap(&mut self) {
        if self.extracted.text.ends_with(|last: char| !last.is_whitespace()) {
            self.text("\n");
        }
    }

    /// Adds text that stands apart from its neighbours.
    pub fn line(&mut self, text: &str) {
        self.gap();
        self.text(text);
        self.gap();
    }

    /// Adds metadata, unless it is that of a file inside this one.
    pub fn note(&mut self, term: Term, value: &str) {
        let value = value.trim_matches(|c: char| c.is_whitespace() || c == '\0');
        let is_wanted = self.nesting == 0 && !value.is_empty();
        if is_wanted
            && self.noted.insert((term, value.to_owned()))
            && self.has_room_for(value.len() + VALUE_OVERHEAD_BYTES)
        {
            self.extracted.metadata.push((term, value.to_owned()));
        }
    }

    /// Adds metadata that counts as text too.
    pub fn note_as_text(&mut self, term: Term, value: &str) {
        self.note(term, value);
        self.line(value);
    }

    /// Adds the text of a file inside this one. If that is unreadable, the rest is still of use.
    pub fn nested(&mut self, read: impl FnOnce(&mut Self) -> Parsed) -> Parsed {
        if self.nesting == NESTING_MAX {
            return Ok(());
        }
        self.gap();
        self.nesting += 1;
        let result = read(self);
        self.nesting -= 1;
        self.gap();
        if matches!(result, Err(Skip::Oversized(_))) { result } else { Ok(()) }
    }

    /// Bytes that compressed parts may still unpack to.
    pub fn unpacked_bytes_left(&self) -> u64 {
        self.bounds.unpacked_bytes_max.saturating_sub(self.unpacked_bytes)
    }

    /// Counts the bytes of an unpacked part.
    pub fn count_unpacked(&mut self, bytes: u64) -> Parsed {
        if bytes > self.unpacked_bytes_left() {
            return Err(Skip::over("unpacked_bytes_max"));
        }
        self.unpacked_bytes += bytes;
        Ok(())
    }

    pub fn finish(mut self) -> Outcome {
        if self.text_bytes > self.bounds.text_bytes_max {
            return Err(Skip::over("text_bytes_max"));
        }
        self.extracted.text.truncate(self.extracted.text.trim_end().len());
        Ok(self.extracted)
    }

    fn has_room_for(&mut self, bytes: usize) -> bool {
        self.text_bytes += bytes as u64;
        self.text_bytes <= self.bounds.text_bytes_max
    }
}
