//! Shows which terms of the index a query stands for.

use std::collections::BTreeSet;

use super::clock::Clock;
use super::error::Result;
use super::plan::{Plan, within};
use super::scoring::entries_with;
use super::segment::Segment;
use super::{Query, SearchLimits, TermFrequency};

/// Replaces each pattern, prefix and term range with the terms that it finds.
pub(super) struct Rewriter<'a> {
    pub segments: &'a [Segment],
    pub limits: &'a SearchLimits,
    pub clock: &'a Clock,
    /// The fields and terms met so far.
    pub terms: BTreeSet<(String, String)>,
}

impl Rewriter<'_> {
    pub fn rewrite(mut self, query: &Query) -> Result<(Query, Vec<TermFrequency>)> {
        Plan::new(query, self.limits, self.clock)?;
        let rewritten = self.expand(query, &mut 0)?;
        let mut frequencies = Vec::new();
        for (field, text) in self.terms {
            self.clock.check()?;
            let entries = entries_with(self.segments, &field, &text)?;
            frequencies.push(TermFrequency { field, text, entries });
        }
        Ok((rewritten, frequencies))
    }

    fn expand(&mut self, query: &Query, expanded: &mut usize) -> Result<Query> {
        match query {
            Query::Boolean(clauses) => {
                let clauses = clauses.iter();
                let clauses = clauses.map(|(occur, q)| Ok((*occur, self.expand(q, expanded)?)));
                Ok(Query::Boolean(clauses.collect::<Result<_>>()?))
            }
            Query::Boost(query, boost) => {
                Ok(Query::Boost(Box::new(self.expand(query, expanded)?), *boost))
            }
            leaf => self.expand_leaf(leaf, expanded),
        }
    }

    fn expand_leaf(&mut self, leaf: &Query, expanded: &mut usize) -> Result<Query> {
        let plan = Plan::new(leaf, self.limits, self.clock)?;
        let mut sets = Vec::new();
        plan.visit_wanted(&mut |plan| match plan {
            Plan::Terms(field, set) => sets.push((*field, set)),
            Plan::Words(words) => {
                let terms = words.terms.iter();
                self.terms.extend(terms.map(|(_, text)| (words.field.into(), (*text).into())));
            }
            _ => {}
        });
        // The last set of a fuzzy term holds the others.
        let Some((field, set)) = sets.pop() else {
            return Ok(leaf.clone());
        };
        let mut texts = BTreeSet::new();
        for segment in self.segments {
            segment.each_term(field, set, self.clock, |text, _| {
                let text = String::from_utf8_lossy(text);
                if segment.entries_with(field, &text)? > 0 && texts.insert(text.into_owned()) {
                    *expanded += 1;
                }
                let limit = self.limits.clauses_max;
                within(*expanded, limit, "terms in the rewritten query", "max_clauses")
            })?;
        }
        self.terms.extend(texts.iter().map(|text| (field.into(), text.clone())));
        Ok(Query::any_of(texts.into_iter().map(|text| Query::term(field, text))))
    }
}
