//! Cuts the best fragments out of a stored text and marks the words that a query asks for.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::ops::{Range, RangeBounds};

use super::clock::Clock;
use super::error::Result;
use super::phrase::PhraseMatcher;
use super::plan::{Plan, TermSet, Words};
use super::{Query, SearchLimits};
use crate::analysis::Analyzer;

/// How fragments are cut and marked.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct HighlightOptions {
    /// Goes before each marked word. If it holds a `<`, fragments are HTML, so the `&`, `<` and
    /// `>` of the stored text are escaped.
    pub pre_tag: String,
    /// Goes after each marked word.
    pub post_tag: String,
    /// Fragments to return at most.
    pub number: usize,
    /// About how many characters a fragment has. 0 means 100.
    pub size: usize,
}

const SIZE_DEFAULT: usize = 100;
/// A tag is repeated for every marked word, so it multiplies the size of an answer.
const TAG_BYTES_MAX: usize = 256;

impl Default for HighlightOptions {
    fn default() -> Self {
        Self { pre_tag: "<em>".into(), post_tag: "</em>".into(), number: 1, size: SIZE_DEFAULT }
    }
}

/// Highlights one field of each hit of one query.
pub struct Highlighter<'q> {
    plan: Plan<'q>,
    field: String,
    options: HighlightOptions,
    clock: Clock,
}

struct Word {
    term: String,
    position: u32,
    bytes: Range<usize>,
    is_marked: bool,
}

impl<'q> Highlighter<'q> {
    /// Prepares to highlight what `query` asks of `field`. The time limit starts now.
    pub fn new(
        query: &'q Query,
        field: &str,
        options: &HighlightOptions,
        limits: &SearchLimits,
    ) -> Result<Self> {
        if options.pre_tag.len().max(options.post_tag.len()) > TAG_BYTES_MAX {
            let reason = format!("a highlight tag can have at most {TAG_BYTES_MAX} bytes");
            return Err(super::SearchError::Refused(reason));
        }
        let clock = Clock::start(limits.duration_max);
        Ok(Self {
            plan: Plan::new(query, limits, &clock)?,
            field: field.to_owned(),
            options: options.clone(),
            clock,
        })
    }

    /// The fragments of `text` with the most different marked words, best first. `analyzer` is
    /// the one that indexed the field. Words that the time limit leaves unchecked stay unmarked.
    pub fn fragments(&self, text: &str, analyzer: &Analyzer) -> Vec<String> {
        let mut words = Vec::new();
        analyzer.analyze(text, |token| {
            words.push(Word {
                term: token.text.to_owned(),
                position: token.position,
                bytes: token.start..token.end,
                is_marked: false,
            });
        });
        self.plan.visit_wanted(&mut |leaf| match leaf {
            _ if self.clock.check().is_err() => {}
            Plan::Words(wanted) if wanted.field == self.field => self.mark(wanted, &mut words),
            Plan::Terms(field, set) if *field == self.field => {
                for word in &mut words {
                    word.is_marked |= holds(set, &word.term);
                }
            }
            _ => {}
        });
        let mut fragments = Vec::new();
        for (bytes, words) in self.cut(text, &words) {
            let marked = words.iter().filter(|word| word.is_marked);
            let variety = marked.map(|word| &word.term).collect::<HashSet<_>>().len();
            if variety > 0 {
                fragments.push((variety, bytes, words));
            }
        }
        fragments.sort_by_key(|(variety, ..)| Reverse(*variety));
        let best = fragments.into_iter().take(self.options.number);
        best.map(|(_, bytes, words)| self.render(text, bytes, words)).collect()
    }

    /// Marks a term wherever it is, and the terms of a phrase only where they form it.
    fn mark(&self, wanted: &Words<'_>, words: &mut [Word]) {
        let mut phrase = PhraseMatcher::new(wanted);
        for ((_, term), positions) in wanted.terms.iter().zip(&mut phrase.positions) {
            positions.extend(words.iter().filter(|w| w.term == *term).map(|w| w.position));
        }
        let mut chosen = HashSet::<u32>::new();
        let finished = phrase.find(&self.clock, |positions, _| chosen.extend(positions));
        if finished.is_ok() {
            for word in words {
                word.is_marked |= chosen.contains(&word.position);
            }
        }
    }

    /// Divides `text` at the ends of words.
    fn cut<'w>(&self, text: &str, words: &'w [Word]) -> Vec<(Range<usize>, &'w [Word])> {
        let size = match self.options.size {
            0 => SIZE_DEFAULT,
            size => size,
        };
        let mut fragments = Vec::new();
        let (mut start, mut end, mut first, mut characters) = (0, 0, 0, 0);
        for (place, word) in words.iter().enumerate() {
            let added = text.get(end..word.bytes.end).map_or(0, |t| t.chars().count());
            if characters + added > size && place > first && word.bytes.start >= end {
                fragments.push((start..end, &words[first..place]));
                (start, first, characters) = (end, place, 0);
            }
            characters += added;
            end = end.max(word.bytes.end);
        }
        let rest = text.get(end..).unwrap_or_default().char_indices();
        let tail = rest.map(|(at, _)| end + at).nth(size);
        fragments.push((start..tail.unwrap_or(text.len()), &words[first..]));
        fragments
    }

    fn render(&self, text: &str, bytes: Range<usize>, words: &[Word]) -> String {
        // Words overlap where an analyzer makes pairs of characters.
        let mut spans: Vec<Range<usize>> = Vec::new();
        for word in words.iter().filter(|word| word.is_marked) {
            match spans.last_mut() {
                Some(last) if word.bytes.start < last.end => {
                    last.end = last.end.max(word.bytes.end)
                }
                _ => spans.push(word.bytes.clone()),
            }
        }
        let mut fragment = String::new();
        let mut done = bytes.start;
        for span in spans {
            self.copy(text, done..span.start, &mut fragment);
            done = span.end;
            fragment.push_str(&self.options.pre_tag);
            self.copy(text, span, &mut fragment);
            fragment.push_str(&self.options.post_tag);
        }
        self.copy(text, done..bytes.end, &mut fragment);
        fragment
    }

    fn copy(&self, text: &str, bytes: Range<usize>, fragment: &mut String) {
        let is_html = self.options.pre_tag.contains('<');
        for character in text.get(bytes).unwrap_or_default().chars() {
            match character {
                '&' if is_html => fragment.push_str("&amp;"),
                '<' if is_html => fragment.push_str("&lt;"),
                '>' if is_html => fragment.push_str("&gt;"),
                other => fragment.push(other),
            }
        }
    }
}

fn holds(set: &TermSet<'_>, term: &str) -> bool {
    match set {
        TermSet::Prefix(prefix) => term.starts_with(prefix),
        TermSet::Range(lower, upper) => RangeBounds::<str>::contains(&(*lower, *upper), term),
        TermSet::Pattern(pattern) => pattern.matches(term),
    }
}
