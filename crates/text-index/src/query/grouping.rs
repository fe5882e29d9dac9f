//! Divides matches into groups: one pass finds the groups of the page, and another fills them.

use std::collections::{HashMap, HashSet};

use super::clock::Clock;
use super::error::Result;
use super::keys::Key;
use super::matching::Match;
use super::plan::within;
use super::ranking::{Order, Ranked, hits_held};
use super::segment::Segment;
use super::{Grouping, SortValue};

/// The matches of a search, one list for each segment, and how to group them.
pub(super) struct Grouper<'a> {
    pub segments: &'a [Segment],
    pub matches: &'a [Vec<Match>],
    pub grouping: &'a Grouping,
    pub hits_max: usize,
    pub clock: &'a Clock,
}

/// A group whose hits have no stored fields yet.
pub(super) struct RankedGroup {
    pub by: SortValue,
    pub total: u64,
    pub best: Vec<Ranked>,
}

impl Grouper<'_> {
    /// The page of groups, each with its first `count` hits in `order`.
    pub fn groups(&self, order: &Order, count: usize) -> Result<Vec<RankedGroup>> {
        let empty = |by| RankedGroup { by, total: 0, best: Vec::new() };
        let mut groups: Vec<_> = self.values()?.into_iter().map(empty).collect();
        for (segment, matches) in self.segments.iter().zip(self.matches) {
            let key = Key::ascending(segment, self.grouping.by.clone())?;
            let ranker = order.open(segment)?;
            let located = groups.iter().map(|group| key.locate(&group.by));
            let keys = located.collect::<Result<Vec<_>>>()?;
            let mut members: HashMap<_, _> = keys.iter().map(|key| (*key, Vec::new())).collect();
            for found in matches {
                if let Some(members) = members.get_mut(&key.of(*found)) {
                    members.push(*found);
                }
            }
            let mut held = 0;
            for (group, key) in groups.iter_mut().zip(keys) {
                self.clock.check()?;
                let members = members.remove(&key).unwrap_or_default();
                group.total += members.len() as u64;
                held += count.min(group.best.len() + members.len());
                within(held, self.hits_max, "hits in groups", "max_hits")?;
                let winners = ranker.select(members, count);
                order.keep_first(&mut group.best, ranker.resolve(&winners)?, count);
            }
        }
        Ok(groups)
    }

    /// The values of the page of groups. A group ranks where its first match does.
    fn values(&self) -> Result<Vec<SortValue>> {
        let Grouping { skip, limit, .. } = *self.grouping;
        let total = self.matches.iter().map(|list| list.len() as u64).sum();
        let count = hits_held(skip, limit, total, self.hits_max)?;
        let order = Order::new(&self.grouping.sort)?;
        let mut heads: Vec<(Ranked, SortValue)> = Vec::new();
        for (segment, matches) in self.segments.iter().zip(self.matches) {
            self.clock.check()?;
            let key = Key::ascending(segment, self.grouping.by.clone())?;
            let ranker = order.open(segment)?;
            let mut firsts = HashMap::new();
            for &found in matches {
                let first = firsts.entry(key.of(found)).or_insert(found);
                if ranker.is_before(found, *first) {
                    *first = found;
                }
            }
            let winners = ranker.select(firsts.into_values().collect(), count);
            heads.extend(ranker.resolve(&winners)?.into_iter().zip(key.values(&winners)?));
            heads.sort_by(|a, b| order.compare(&a.0.hit, &b.0.hit));
            let mut seen = HashSet::new();
            heads.retain(|(_, value)| seen.insert(serde_json::Value::from(value).to_string()));
            heads.truncate(count);
        }
        Ok(heads.into_iter().skip(skip).map(|head| head.1).collect())
    }
}
