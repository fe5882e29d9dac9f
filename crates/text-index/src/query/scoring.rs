//! BM25.
//!
//! The statistics count live entries only. Lucene and tantivy count deleted ones until a merge
//! drops them, which would move every score, and with it the place of a bookmark.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use tantivy::DocId;
use tantivy::columnar::Column;

use super::clock::Clock;
use super::error::Result;
use super::plan::{Plan, Words};
use super::segment::Segment;

/// How soon repeats of a term stop adding to the score.
const K1: f32 = 1.2;
/// How much a long field lowers the score.
const B: f32 = 0.75;

/// Scores one term or phrase.
pub(super) struct Bm25 {
    rarity: f32,
    length_average: f32,
}

impl Bm25 {
    /// An entry that has no `length` counts as being of average length.
    pub fn score(&self, frequency: f32, length: Option<u64>) -> f32 {
        self.score_at(frequency, length.map_or(self.length_average, |length| length as f32))
    }

    pub fn score_at(&self, frequency: f32, length: f32) -> f32 {
        let norm = K1 * (1.0 - B + B * (length / self.length_average));
        self.rarity * frequency / (frequency + norm)
    }

    /// Reads the lengths that [`Self::score_at`] takes.
    pub fn lengths(&self, column: Option<Column<u64>>) -> LengthReader {
        LengthReader {
            column,
            average: self.length_average,
            found: Vec::new(),
            lengths: Vec::new(),
        }
    }
}

/// The lengths of one field, for a block of entries at a time.
pub(super) struct LengthReader {
    column: Option<Column<u64>>,
    average: f32,
    found: Vec<Option<u64>>,
    lengths: Vec<f32>,
}

impl LengthReader {
    pub fn read(&mut self, docs: &[DocId]) -> &[f32] {
        self.found.clear();
        self.found.resize(docs.len(), None);
        if let Some(column) = &self.column {
            column.first_vals(docs, &mut self.found);
        }
        // Processors convert signed numbers faster.
        let length = |found: &Option<u64>| found.map_or(self.average, |n| n.cast_signed() as f32);
        self.lengths.clear();
        self.lengths.extend(self.found.iter().map(length));
        &self.lengths
    }
}

/// What the whole index says about the terms of one query.
#[derive(Default)]
pub(super) struct Statistics<'q> {
    entries: u64,
    fields: HashMap<&'q str, Lengths>,
    terms: HashMap<(&'q str, &'q str), u64>,
}

#[derive(Clone, Copy, Default)]
struct Lengths {
    entries: u64,
    tokens: u64,
}

impl<'q> Statistics<'q> {
    pub fn gather(plan: &Plan<'q>, segments: &[Segment], clock: &Clock) -> Result<Self> {
        let mut wanted = Vec::new();
        plan.visit_wanted(&mut |leaf| {
            if let Plan::Words(words) = leaf {
                wanted.extend(words.terms.iter().map(|(_, text)| (words.field, *text)));
            }
        });
        let entries = segments.iter().map(|s| u64::from(s.reader().num_docs())).sum();
        let mut statistics = Self { entries, ..Self::default() };
        for (field, text) in wanted {
            clock.check()?;
            if let Entry::Vacant(slot) = statistics.fields.entry(field) {
                let sum = slot.insert(Lengths::default());
                for segment in segments {
                    let (entries, tokens) = segment.live_lengths(field)?;
                    sum.entries += entries;
                    sum.tokens += tokens;
                }
            }
            if let Entry::Vacant(slot) = statistics.terms.entry((field, text)) {
                slot.insert(entries_with(segments, field, text)?);
            }
        }
        Ok(statistics)
    }

    /// How many entries hold each term of `words`.
    pub fn frequencies(&self, words: &Words<'q>) -> impl Iterator<Item = u64> {
        let terms = words.terms.iter();
        terms.map(|(_, text)| self.terms.get(&(words.field, *text)).map_or(0, |n| *n))
    }

    pub fn bm25(&self, words: &Words<'q>) -> Bm25 {
        let lengths = self.fields.get(words.field).copied().unwrap_or_default();
        let rarity = |holders: u64| {
            let others = self.entries.saturating_sub(holders);
            ((others as f32 + 0.5) / (holders as f32 + 0.5)).ln_1p()
        };
        Bm25 {
            rarity: self.frequencies(words).map(rarity).sum(),
            length_average: lengths.tokens.max(1) as f32 / lengths.entries.max(1) as f32,
        }
    }
}

/// How many live entries hold a term.
pub(super) fn entries_with(segments: &[Segment], field: &str, text: &str) -> Result<u64> {
    let counts = segments.iter().map(|s| s.entries_with(field, text));
    counts.sum()
}
