//! Plans for an `$or` whose branches need different indexes.
//!
//! The legs are walked one after another. Each leaves out the documents that meet the branches of
//! an earlier leg, so a document appears once with no memory of what earlier pages held.

use std::cmp::Reverse;
use std::sync::Arc;

use super::clause::Clause;
use super::facts::Facts;
use super::{Leg, Names, Plan, Source};
use crate::Query;

/// Each branch is tried with each index, and a bookmark counts the legs in one byte.
const BRANCHES_MAX: usize = u8::MAX as usize;

/// A union for the first `$or` of which each branch has a source. Row counts play no part, so the
/// sources that a bookmark names give the same legs again.
pub(super) fn plan(
    query: &Query,
    facts: &Facts,
    names: &Arc<Names>,
    clause: &Clause,
    sources: &[Source],
) -> Option<Plan> {
    let parts = clause.conjuncts();
    let choices = parts.iter().enumerate().filter(|(_, part)| matches!(part, Clause::Or(_)));
    choices.take(BRANCHES_MAX).find_map(|(at, part)| {
        let branches = Some(branches_of(part)).filter(|all| all.len() <= BRANCHES_MAX)?;
        let common = [&parts[..at], &parts[at + 1..]].concat();
        let leg = |source: &Source, more: &[Clause]| {
            let clause = Clause::And([&common, more].concat());
            Leg::new(query, names, source.clone(), Arc::new(clause))
        };
        let merit = |source: &Source, more: &[Clause]| {
            let leg = leg(source, more);
            leg.unfitness(query, names, facts).is_none().then(|| leg.reach())
        };
        let merits_without: Vec<_> = sources.iter().map(|source| merit(source, &[])).collect();

        let mut groups: Vec<(&Source, Vec<Clause>)> = Vec::new();
        for branch in branches {
            let helpful = sources.iter().zip(&merits_without).filter_map(|(source, without)| {
                let with = merit(source, branch.conjuncts());
                (with > *without).then_some((source, with))
            });
            let (best, _) = helpful.min_by_key(|(it, merit)| (Reverse(*merit), it.width()))?;
            match groups.iter_mut().find(|(source, _)| source.position() == best.position()) {
                Some((_, group)) => group.push(branch.clone()),
                None => groups.push((best, vec![branch.clone()])),
            }
        }

        let (mut legs, mut earlier) = (Vec::new(), Vec::new());
        for (source, group) in groups {
            let own = Clause::Or(group);
            legs.push(leg(source, &[std::slice::from_ref(&own), &earlier].concat()));
            earlier.push(Clause::Not(Box::new(own)));
        }
        (legs.len() > 1).then(|| Plan {
            names: Arc::clone(names),
            clause: Arc::new(clause.clone()),
            legs,
        })
    })
}

/// The alternatives of a clause, none of them a bare `$or`.
fn branches_of(clause: &Clause) -> Vec<&Clause> {
    match clause.conjuncts() {
        [Clause::Or(branches)] => branches.iter().flat_map(branches_of).collect(),
        _ => vec![clause],
    }
}
