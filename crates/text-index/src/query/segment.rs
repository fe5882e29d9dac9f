//! Reads the terms and live entries of one segment.

use std::ops::{Bound, Deref};
use std::sync::Arc;

use tantivy::postings::{BlockSegmentPostings, SegmentPostings, TermInfo};
use tantivy::schema::IndexRecordOption;
use tantivy::termdict::TermStreamer;
use tantivy::{BitSet, DocId, InvertedIndexReader, Term};
use tantivy_fst::Automaton;

use super::clock::Clock;
use super::error::Result;
use super::plan::TermSet;
use crate::{TextSegment, schema};

/// Terms read between two readings of the clock.
const TERMS_PER_CHECK: usize = 256;
/// No UTF-8 text holds this byte, so after a prefix it bounds all keys that have the prefix.
const BEYOND_TEXT: u8 = 0xff;

/// A segment that a search has open.
pub(super) struct Segment {
    /// Its place among the segments of the index.
    pub number: usize,
    segment: TextSegment,
    terms: Arc<InvertedIndexReader>,
}

impl Deref for Segment {
    type Target = TextSegment;

    fn deref(&self) -> &TextSegment {
        &self.segment
    }
}

impl Segment {
    pub fn open(number: usize, segment: &TextSegment) -> Result<Self> {
        Ok(Self { number, segment: segment.clone(), terms: segment.terms()? })
    }

    pub fn is_live(&self, doc: DocId) -> bool {
        !self.reader().is_deleted(doc)
    }

    pub fn live(&self) -> impl Iterator<Item = DocId> {
        (0..self.reader().max_doc()).filter(|doc| self.is_live(*doc))
    }

    /// The entries, deleted ones too, that hold `term`.
    pub fn postings(
        &self,
        term: &Term,
        detail: IndexRecordOption,
    ) -> Result<Option<SegmentPostings>> {
        Ok(self.terms.read_postings(term, detail)?)
    }

    /// As [`Self::postings`], in blocks.
    pub fn blocks(
        &self,
        term: &Term,
        detail: IndexRecordOption,
    ) -> Result<Option<BlockSegmentPostings>> {
        Ok(self.terms.read_block_postings(term, detail)?)
    }

    /// How many live entries hold a term.
    pub fn entries_with(&self, field: &str, text: &str) -> Result<u64> {
        let term = schema::term(field, text);
        let Some(alive) = self.reader().alive_bitset() else {
            return Ok(self.terms.doc_freq(&term)?.into());
        };
        let Some(mut blocks) = self.blocks(&term, IndexRecordOption::Basic)? else { return Ok(0) };
        let mut count = 0;
        while !blocks.docs().is_empty() {
            count += blocks.docs().iter().filter(|doc| alive.is_alive(**doc)).count() as u64;
            blocks.advance();
        }
        Ok(count)
    }

    /// How many live entries have a length in `field`, and the sum of those lengths.
    pub fn live_lengths(&self, field: &str) -> Result<(u64, u64)> {
        let (mut entries, mut tokens) = self.length_totals(field)?;
        if let Some(alive) = self.alive()
            && let Some(lengths) = self.lengths(field)?
        {
            let deleted = alive.deleted(self.reader().max_doc());
            for length in deleted.flat_map(|doc| lengths.values_for_doc(doc)) {
                (entries, tokens) = (entries - 1, tokens - length);
            }
        }
        Ok((entries, tokens))
    }

    /// The entries, deleted ones too, that hold a term of `set`.
    pub fn holders(&self, field: &str, set: &TermSet<'_>, clock: &Clock) -> Result<BitSet> {
        let mut holders = BitSet::with_max_value(self.reader().max_doc());
        self.each_term(field, set, clock, |_, info| {
            let detail = IndexRecordOption::Basic;
            let mut blocks = self.terms.read_block_postings_from_terminfo(info, detail)?;
            while !blocks.docs().is_empty() {
                for doc in blocks.docs() {
                    holders.insert(*doc);
                }
                blocks.advance();
            }
            Ok(())
        })?;
        Ok(holders)
    }

    /// Visits the terms of `field` that are in `set`, in order.
    pub fn each_term(
        &self,
        field: &str,
        set: &TermSet<'_>,
        clock: &Clock,
        mut visit: impl FnMut(&[u8], &TermInfo) -> Result<()>,
    ) -> Result<()> {
        let prefix = schema::prefix(field);
        let key = |text: &str| [prefix.as_bytes(), schema::clipped(text).as_bytes()].concat();
        let beyond = |text: &str| [key(text), vec![BEYOND_TEXT]].concat();
        let visit = |key: &[u8], info: &TermInfo| visit(&key[prefix.len()..], info);
        let dictionary = self.terms.terms();
        match set {
            TermSet::Prefix(start) => stream(
                dictionary.range().ge(key(start)).lt(beyond(start)).into_stream()?,
                clock,
                visit,
            ),
            TermSet::Pattern(pattern) => {
                let terms = dictionary.search(pattern.after(prefix.as_bytes()));
                stream(terms.into_stream()?, clock, visit)
            }
            TermSet::Range(lower, upper) => {
                let terms = match lower {
                    Bound::Included(text) => dictionary.range().ge(key(text)),
                    Bound::Excluded(text) => dictionary.range().gt(key(text)),
                    Bound::Unbounded => dictionary.range().ge(key("")),
                };
                let terms = match upper {
                    Bound::Included(text) => terms.le(key(text)),
                    Bound::Excluded(text) => terms.lt(key(text)),
                    Bound::Unbounded => terms.lt(beyond("")),
                };
                stream(terms.into_stream()?, clock, visit)
            }
        }
    }
}

fn stream<A: Automaton>(
    mut terms: TermStreamer<'_, A>,
    clock: &Clock,
    mut visit: impl FnMut(&[u8], &TermInfo) -> Result<()>,
) -> Result<()> {
    let mut seen = 0;
    while terms.advance() {
        seen += 1;
        if seen % TERMS_PER_CHECK == 0 {
            clock.check()?;
        }
        visit(terms.key(), terms.value())?;
    }
    Ok(())
}
