//! Finds and scores the matches of a plan in one segment.
//!
//! Each clause yields a sorted list of 8 bytes a match. The rarest required clause runs first,
//! and the others look only at what it found.

use std::ops::RangeBounds;

use tantivy::postings::Postings;
use tantivy::schema::IndexRecordOption;
use tantivy::{DocId, DocSet, TERMINATED};

use super::Occur;
use super::clock::Clock;
use super::error::Result;
use super::phrase::PhraseMatcher;
use super::plan::{Plan, TermSet, Words};
use super::scoring::Statistics;
use super::segment::Segment;
use crate::schema;

/// A live entry of a segment, and its score.
#[derive(Debug, Clone, Copy)]
pub(super) struct Match {
    pub doc: DocId,
    pub score: f32,
}

/// The entries that a clause has to look at, or `None` for all.
pub(super) type Scope<'a> = Option<&'a [Match]>;

pub(super) struct Matcher<'a, 'q> {
    pub segment: &'a Segment,
    pub statistics: &'a Statistics<'q>,
    pub clock: &'a Clock,
}

impl<'q> Matcher<'_, 'q> {
    /// The matches of `plan` within `scope`, in the segment's order.
    pub fn run(&self, plan: &Plan<'q>, scope: Scope<'_>) -> Result<Vec<Match>> {
        self.clock.check()?;
        if scope.is_some_and(<[Match]>::is_empty) {
            return Ok(Vec::new());
        }
        match plan {
            Plan::All => Ok(self.select(scope, |_| true)),
            Plan::Words(words) => self.words(words, scope),
            Plan::Terms(field, terms) => {
                let holders = self.segment.holders(field, terms, self.clock)?;
                Ok(self.select(scope, |doc| holders.contains(doc)))
            }
            Plan::Numbers(field, range) => {
                let Some(numbers) = self.segment.numbers(field)? else {
                    return Ok(Vec::new());
                };
                Ok(self
                    .select(scope, |doc| numbers.values_for_doc(doc).any(|n| range.contains(&n))))
            }
            Plan::Exists(field) => {
                let numbers = self.segment.numbers(field)?;
                let every_term = TermSet::Prefix("");
                let holders = self.segment.holders(field, &every_term, self.clock)?;
                let has_number = |doc| numbers.as_ref().is_some_and(|n| n.first(doc).is_some());
                Ok(self.select(scope, |doc| holders.contains(doc) || has_number(doc)))
            }
            Plan::Boolean(clauses) => self.boolean(clauses, scope),
            Plan::Boost(plan, boost) => {
                let mut matches = self.run(plan, scope)?;
                for found in &mut matches {
                    found.score = (found.score * boost).min(f32::MAX);
                }
                Ok(matches)
            }
        }
    }

    /// The matches of `plan` among the documents of `partition`.
    pub fn run_in_partition(&self, plan: &Plan<'q>, partition: &str) -> Result<Vec<Match>> {
        let term = schema::partition_term(partition);
        let mut members = Vec::new();
        if let Some(mut list) = self.segment.postings(&term, IndexRecordOption::Basic)? {
            while list.doc() != TERMINATED {
                if self.segment.is_live(list.doc()) {
                    members.push(Match { doc: list.doc(), score: 0.0 });
                }
                list.advance();
            }
        }
        self.run(plan, Some(&members))
    }

    /// The entries of `scope` that pass `test`, each with the score 1.
    fn select(&self, scope: Scope<'_>, test: impl Fn(DocId) -> bool) -> Vec<Match> {
        let passing = |doc| test(doc).then_some(Match { doc, score: 1.0 });
        match scope {
            Some(scope) => scope.iter().filter_map(|m| passing(m.doc)).collect(),
            None => self.segment.live().filter_map(passing).collect(),
        }
    }

    fn words(&self, words: &Words<'q>, scope: Scope<'_>) -> Result<Vec<Match>> {
        if let ([(_, text)], None) = (&words.terms[..], scope) {
            return self.lone_term(words, text);
        }
        let mut phrase = (words.terms.len() > 1).then(|| PhraseMatcher::new(words));
        let detail = match phrase {
            Some(_) => IndexRecordOption::WithFreqsAndPositions,
            None => IndexRecordOption::WithFreqs,
        };
        let mut lists = Vec::new();
        for (_, text) in &words.terms {
            match self.segment.postings(&schema::term(words.field, text), detail)? {
                Some(postings) => lists.push(postings),
                None => return Ok(Vec::new()),
            }
        }
        let bm25 = self.statistics.bm25(words);
        let lengths = self.segment.lengths(words.field)?;
        let boosts = self.segment.boosts(words.field)?;
        let mut matches = Vec::new();
        let mut scope = scope;
        while let Some(doc) = align(&mut lists, &mut scope) {
            if self.segment.is_live(doc) {
                let mut frequency = 0.0;
                if let Some(phrase) = &mut phrase {
                    for (list, positions) in lists.iter_mut().zip(&mut phrase.positions) {
                        list.positions(positions);
                    }
                    phrase.find(self.clock, |_, width| frequency += 1.0 / (1 + width) as f32)?;
                } else {
                    frequency = lists[0].term_freq() as f32;
                }
                if frequency > 0.0 {
                    let length = lengths.as_ref().and_then(|column| column.first(doc));
                    let boost = boosts.as_ref().and_then(|column| column.first(doc));
                    let score = boosted(bm25.score(frequency, length), boost);
                    matches.push(Match { doc, score });
                }
            }
            lists[0].advance();
        }
        Ok(matches)
    }

    /// All matches of one term. It reads postings and lengths a block at a time.
    fn lone_term(&self, words: &Words<'q>, text: &str) -> Result<Vec<Match>> {
        let term = schema::term(words.field, text);
        let Some(mut blocks) = self.segment.blocks(&term, IndexRecordOption::WithFreqs)? else {
            return Ok(Vec::new());
        };
        let bm25 = self.statistics.bm25(words);
        let mut lengths = bm25.lengths(self.segment.lengths(words.field)?);
        let mut matches = Vec::with_capacity(blocks.doc_freq() as usize);
        let mut scores = Vec::new();
        while !blocks.docs().is_empty() {
            let measures = blocks.freqs().iter().zip(lengths.read(blocks.docs()));
            scores.clear();
            scores.extend(measures.map(|(&times, &length)| bm25.score_at(times as f32, length)));
            let scored = blocks.docs().iter().zip(&scores);
            matches.extend(scored.map(|(&doc, &score)| Match { doc, score }));
            blocks.advance();
        }
        if let Some(alive) = self.segment.reader().alive_bitset() {
            matches.retain(|found| alive.is_alive(found.doc));
        }
        if let Some(boosts) = self.segment.boosts(words.field)? {
            for found in &mut matches {
                found.score = boosted(found.score, boosts.first(found.doc));
            }
        }
        Ok(matches)
    }

    fn boolean(&self, clauses: &[(Occur, Plan<'q>)], scope: Scope<'_>) -> Result<Vec<Match>> {
        let with = |wanted| clauses.iter().filter(move |(occur, _)| *occur == wanted);
        let mut required: Vec<_> = with(Occur::Must).chain(with(Occur::Filter)).collect();
        required.sort_by_key(|(_, plan)| self.estimate(plan));

        let mut found: Option<Vec<Match>> = None;
        for (occur, plan) in required {
            let mut narrowed = self.run(plan, found.as_deref().or(scope))?;
            if *occur == Occur::Filter {
                narrowed.iter_mut().for_each(|found| found.score = 0.0);
            }
            if let Some(earlier) = &found {
                narrowed = merge(&narrowed, earlier, false);
            }
            found = Some(narrowed);
        }

        // Merging lists of like size keeps a long OR from copying its matches once per clause.
        let mut optional: Vec<(u32, Vec<Match>)> = Vec::new();
        for (_, plan) in with(Occur::Should) {
            let (mut level, mut matches) = (0, self.run(plan, found.as_deref().or(scope))?);
            while let Some((_, earlier)) = optional.pop_if(|(other, _)| *other == level) {
                (level, matches) = (level + 1, merge(&earlier, &matches, true));
            }
            optional.push((level, matches));
        }
        let lists = optional.into_iter().rev().map(|(_, matches)| matches);
        let all = lists.chain(found).reduce(|a, b| merge(&a, &b, true));
        let mut matches = all.unwrap_or_default();

        for (_, plan) in with(Occur::MustNot) {
            let mut unwanted = self.run(plan, Some(&matches))?.into_iter().peekable();
            matches.retain(|found| unwanted.next_if(|other| other.doc == found.doc).is_none());
        }
        Ok(matches)
    }

    /// Ranks required clauses. It is the same in every segment, so scores add up in one order.
    fn estimate(&self, plan: &Plan<'q>) -> u64 {
        match plan {
            Plan::Words(words) => self.statistics.frequencies(words).min().unwrap_or(0),
            Plan::Boost(plan, _) => self.estimate(plan),
            Plan::Terms(..) | Plan::Boolean(_) => u64::MAX - 1,
            Plan::All | Plan::Numbers(..) | Plan::Exists(_) => u64::MAX,
        }
    }
}

fn boosted(score: f32, boost: Option<f64>) -> f32 {
    (score * boost.unwrap_or(1.0) as f32).clamp(0.0, f32::MAX)
}

/// Moves every list to the next entry that is in all of them and in the scope.
fn align(lists: &mut [impl DocSet], scope: &mut Scope<'_>) -> Option<DocId> {
    let mut target = lists.first()?.doc();
    while target != TERMINATED {
        if let Some(rest) = scope {
            *rest = &rest[rest.iter().position(|found| found.doc >= target)?..];
            target = rest.first()?.doc;
        }
        let wanted = target;
        for list in lists.iter_mut() {
            if list.doc() < target {
                list.seek(target);
            }
            target = list.doc();
            if target == TERMINATED {
                return None;
            }
        }
        if target == wanted {
            return Some(target);
        }
    }
    None
}

/// The union or the intersection of two lists. An entry in both gets the sum of its scores.
fn merge(left: &[Match], right: &[Match], is_union: bool) -> Vec<Match> {
    let mut merged = Vec::with_capacity(left.len());
    let (mut left, mut right) = (left, right);
    while let ([a, left_rest @ ..], [b, right_rest @ ..]) = (left, right) {
        if a.doc == b.doc {
            let score = (a.score + b.score).min(f32::MAX);
            merged.push(Match { doc: a.doc, score });
        } else if is_union {
            merged.push(if a.doc < b.doc { *a } else { *b });
        }
        if a.doc <= b.doc {
            left = left_rest;
        }
        if b.doc <= a.doc {
            right = right_rest;
        }
    }
    if is_union {
        merged.extend(left.iter().chain(right));
    }
    merged
}
