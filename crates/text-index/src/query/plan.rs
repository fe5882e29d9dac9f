//! Checks a query against the limits and compiles its patterns.

use std::ops::Bound;

use super::clock::Clock;
use super::error::{Result, SearchError};
use super::pattern::{EDITS_MAX, Pattern};
use super::{Occur, Query, SearchLimits};

/// The automata of one query together. An ordinary one takes a few kilobytes.
const AUTOMATA_BYTES_MAX: usize = 32 << 20;

/// A query that is within the limits and ready to run.
pub(super) enum Plan<'q> {
    All,
    /// A term, or a phrase if there are several.
    Words(Words<'q>),
    Terms(&'q str, TermSet<'q>),
    Numbers(&'q str, (Bound<f64>, Bound<f64>)),
    Exists(&'q str),
    Boolean(Vec<(Occur, Plan<'q>)>),
    Boost(Box<Plan<'q>>, f32),
}

pub(super) struct Words<'q> {
    pub field: &'q str,
    /// Never empty, and in the order of positions.
    pub terms: Vec<(u32, &'q str)>,
    pub slop: u32,
}

/// Terms that are found by walking the dictionary.
pub(super) enum TermSet<'q> {
    Prefix(&'q str),
    Range(Bound<&'q str>, Bound<&'q str>),
    Pattern(Pattern),
}

impl<'q> Plan<'q> {
    pub fn new(query: &'q Query, limits: &SearchLimits, clock: &Clock) -> Result<Self> {
        let mut planner = Planner { limits, clock, clauses: 0, automata_bytes: 0 };
        planner.plan(query, 0)
    }

    /// Visits the leaves that a match may satisfy: those under a `MustNot` are left out.
    pub fn visit_wanted<'p>(&'p self, visit: &mut impl FnMut(&'p Self)) {
        match self {
            Self::Boolean(clauses) => clauses
                .iter()
                .filter(|(occur, _)| *occur != Occur::MustNot)
                .for_each(|(_, clause)| clause.visit_wanted(visit)),
            Self::Boost(plan, _) => plan.visit_wanted(visit),
            leaf => visit(leaf),
        }
    }
}

struct Planner<'a> {
    limits: &'a SearchLimits,
    clock: &'a Clock,
    clauses: usize,
    automata_bytes: usize,
}

impl Planner<'_> {
    fn plan<'q>(&mut self, query: &'q Query, depth: usize) -> Result<Plan<'q>> {
        self.admit(query, depth)?;
        Ok(match query {
            Query::Boolean(clauses) => {
                let mut plans = Vec::new();
                for (occur, clause) in clauses {
                    plans.push((*occur, self.plan(clause, depth + 1)?));
                }
                Plan::Boolean(plans)
            }
            Query::Boost(query, boost) => {
                Plan::Boost(Box::new(self.plan(query, depth + 1)?), *boost)
            }
            leaf => self.leaf(leaf)?,
        })
    }

    fn leaf<'q>(&mut self, query: &'q Query) -> Result<Plan<'q>> {
        Ok(match query {
            Query::All => Plan::All,
            Query::Term { field, text } => {
                Plan::Words(Words { field, terms: vec![(0, text)], slop: 0 })
            }
            Query::Phrase { field, terms, slop } if !terms.is_empty() => {
                let mut terms: Vec<_> = terms.iter().map(|(at, text)| (*at, &**text)).collect();
                terms.sort_unstable();
                terms.dedup();
                let slop = *slop;
                Plan::Words(Words { field, terms, slop })
            }
            Query::Prefix { field, prefix } => Plan::Terms(field, TermSet::Prefix(prefix)),
            Query::Wildcard { field, pattern } => self.terms(field, Pattern::wildcard(pattern)?)?,
            Query::Regex { field, pattern } => self.terms(field, Pattern::regex(pattern)?)?,
            Query::Fuzzy { field, text, distance } => {
                // A closer term satisfies more of these clauses, so it scores higher.
                let distance = EDITS_MAX.min(*distance);
                let mut rings = Vec::new();
                for edits in 0..=distance {
                    let ring = self.terms(field, Pattern::fuzzy(text, edits))?;
                    rings.push((Occur::Should, ring));
                }
                Plan::Boost(Box::new(Plan::Boolean(rings)), 1.0 / f32::from(distance + 1))
            }
            Query::TermRange { field, lower, upper } => {
                let [lower, upper] = [lower, upper].map(|end| end.as_ref().map(String::as_str));
                Plan::Terms(field, TermSet::Range(lower, upper))
            }
            Query::NumberRange { field, lower, upper } => Plan::Numbers(field, (*lower, *upper)),
            Query::Exists { field } => Plan::Exists(field),
            Query::None | Query::Phrase { .. } | Query::Boolean(_) | Query::Boost(..) => {
                Plan::Boolean(Vec::new())
            }
        })
    }

    fn terms<'q>(&mut self, field: &'q str, pattern: Pattern) -> Result<Plan<'q>> {
        self.automata_bytes += pattern.bytes();
        if self.automata_bytes > AUTOMATA_BYTES_MAX {
            let reason = "the query has too many wildcards, regular expressions and fuzzy terms";
            return Err(SearchError::Refused(reason.into()));
        }
        Ok(Plan::Terms(field, TermSet::Pattern(pattern)))
    }

    fn admit(&mut self, query: &Query, depth: usize) -> Result<()> {
        self.clock.check()?;
        let limits = self.limits;
        within(depth, limits.depth_max, "levels in the query", "max_depth")?;
        self.clauses += match query {
            Query::Phrase { terms, .. } => terms.len().max(1),
            Query::Boolean(clauses) => usize::from(clauses.is_empty()),
            Query::Boost(..) => 0,
            _ => 1,
        };
        within(self.clauses, limits.clauses_max, "terms in the query", "max_clauses")?;
        match query {
            Query::Wildcard { pattern, .. }
            | Query::Regex { pattern, .. }
            | Query::Fuzzy { text: pattern, .. } => within(
                pattern.len(),
                limits.pattern_bytes_max,
                "bytes in a wildcard, regular expression or fuzzy term",
                "max_pattern_size",
            ),
            Query::Boost(_, boost) if !(boost.is_finite() && *boost >= 0.0) => Err(
                SearchError::Refused(format!("a boost must be finite and at least 0, not {boost}")),
            ),
            _ => Ok(()),
        }
    }
}

/// Refuses an `amount` of `what` that is over the limit set by the config key `key`.
pub(super) fn within(amount: usize, limit: usize, what: &str, key: &str) -> Result<()> {
    if amount > limit {
        let reason = format!("too many {what}: [search] {key} allows {limit}");
        return Err(SearchError::Refused(reason));
    }
    Ok(())
}
