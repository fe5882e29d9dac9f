//! Picks the first matches of an order: by integer keys in a segment, then by values across them.

use std::cmp::Ordering;

use super::clock::Clock;
use super::error::{Result, SearchError};
use super::keys::Key;
use super::matching::Match;
use super::plan::within;
use super::segment::Segment;
use super::shortlist::Shortlist;
use super::{Bookmark, Hit, Sort, SortBy, SortValue};

/// Keys in one order. Every hit that is held carries a value for each.
const KEYS_MAX: usize = 64;

/// A total order: the keys of a sort, then the document id, then the entry.
#[derive(Debug, Clone)]
pub(super) struct Order(Vec<Sort>);

/// A hit, and where its stored fields are.
pub(super) struct Ranked {
    pub hit: Hit,
    pub segment: usize,
    pub found: Match,
}

/// Adds the hits of another index to `hits`, and puts all in the order of `sort`.
pub fn merge_hits(hits: &mut Vec<Hit>, more: Vec<Hit>, sort: &[Sort]) -> Result<()> {
    let order = Order::new(sort)?;
    hits.extend(more);
    hits.sort_by(|a, b| order.compare(a, b));
    Ok(())
}

impl Order {
    pub fn new(sort: &[Sort]) -> Result<Self> {
        if sort.len() > KEYS_MAX {
            let reason = format!("a sort can have at most {KEYS_MAX} keys");
            return Err(SearchError::Refused(reason));
        }
        let relevance = [Sort::RELEVANCE];
        Ok(Self(if sort.is_empty() { &relevance } else { sort }.to_vec()))
    }

    /// Refuses a bookmark that another order made.
    pub fn admit(&self, bookmark: &Bookmark) -> Result<()> {
        let fits = |(sort, value): (&Sort, &SortValue)| match value {
            SortValue::Missing => !matches!(sort.by, SortBy::Score | SortBy::Id),
            SortValue::String(_) => matches!(sort.by, SortBy::String(_) | SortBy::Id),
            SortValue::Number(_) => !matches!(sort.by, SortBy::String(_) | SortBy::Id),
        };
        if self.0.len() == bookmark.order.len() && self.0.iter().zip(&bookmark.order).all(fits) {
            return Ok(());
        }
        let reason = "the bookmark comes from a search with a different sort";
        Err(SearchError::Refused(reason.into()))
    }

    pub fn compare(&self, a: &Hit, b: &Hit) -> Ordering {
        let values = self.0.iter().zip(a.order.iter().zip(&b.order));
        let mut orderings = values.map(|(sort, (a, b))| compare_values(sort, a, b));
        let by_values = orderings.find(|ordering| ordering.is_ne());
        by_values.unwrap_or_else(|| (&a.id, a.entry).cmp(&(&b.id, b.entry)))
    }

    /// Adds `more` to `best`, and keeps the first `count` in order.
    pub fn keep_first(&self, best: &mut Vec<Ranked>, more: Vec<Ranked>, count: usize) {
        best.extend(more);
        best.sort_by(|a, b| self.compare(&a.hit, &b.hit));
        best.truncate(count);
    }

    /// The first `count` of all segments' `matches` that come after `after`.
    pub fn first(
        &self,
        segments: &[Segment],
        matches: &[Vec<Match>],
        after: Option<&Bookmark>,
        count: usize,
        clock: &Clock,
    ) -> Result<Vec<Ranked>> {
        let mut best: Vec<Ranked> = Vec::new();
        if count == 0 {
            return Ok(best);
        }
        let shortlists = self.shortlists(segments, matches, after, count, clock)?;
        for (segment, mut candidates) in segments.iter().zip(shortlists) {
            if candidates.is_empty() {
                continue;
            }
            clock.check()?;
            let ranker = self.open(segment)?;
            if let Some(after) = after {
                ranker.retain(&mut candidates, Ordering::Greater, after)?;
            }
            // Finding a place costs as much as reading a hit's id, so it pays only for several.
            if let Some(last) = best.get(count - 1).filter(|_| candidates.len() > 1) {
                ranker.retain(&mut candidates, Ordering::Less, &last.hit.bookmark())?;
            }
            let winners = ranker.select(candidates, count);
            self.keep_first(&mut best, ranker.resolve(&winners)?, count);
        }
        Ok(best)
    }

    /// For each segment, the matches that may be among the first `count` by the first key alone.
    /// Ids are compressed, so reading them for more than the page would be most of a search.
    fn shortlists(
        &self,
        segments: &[Segment],
        matches: &[Vec<Match>],
        after: Option<&Bookmark>,
        count: usize,
        clock: &Clock,
    ) -> Result<Vec<Vec<Match>>> {
        let Some(sort) = self.0.first() else { return Ok(matches.to_vec()) };
        // The keys of numbers mean the same in every segment, and those of strings do not.
        let is_shared = !matches!(sort.by, SortBy::String(_) | SortBy::Id);
        let (mut shortlists, mut lists) = (Vec::new(), Vec::new());
        for (segment, matches) in segments.iter().zip(matches) {
            if matches.is_empty() {
                lists.push(None);
                continue;
            }
            clock.check()?;
            let key = Key::open(segment, sort)?;
            if !is_shared || shortlists.is_empty() {
                let start = after.and_then(|after| after.order.first());
                let floor = start.map(|value| key.locate(value)).transpose()?;
                shortlists.push(Shortlist::new(count, floor));
            }
            let place = shortlists.len() - 1;
            lists.push(Some((place, shortlists[place].read(&key, matches))));
        }
        let kept = lists.into_iter().map(|list| match list {
            Some((place, listed)) => shortlists[place].keep(listed),
            None => Vec::new(),
        });
        Ok(kept.collect())
    }

    pub fn open(&self, segment: &Segment) -> Result<Ranker> {
        let keys = self.0.iter().map(|sort| Key::open(segment, sort));
        Ok(Ranker {
            segment: segment.number,
            keys: keys.collect::<Result<_>>()?,
            id: Key::ascending(segment, SortBy::Id)?,
            entry: Key::entry(segment)?,
        })
    }
}

/// How many hits a page needs held: the skipped ones and its own, but no more than exist.
pub(super) fn hits_held(skip: usize, limit: usize, total: u64, hits_max: usize) -> Result<usize> {
    let total = usize::try_from(total).unwrap_or(usize::MAX);
    if limit == 0 || skip >= total {
        return Ok(0);
    }
    let held = skip.saturating_add(limit).min(total);
    within(held, hits_max, "hits in skip and limit", "max_hits")?;
    Ok(held)
}

fn compare_values(sort: &Sort, a: &SortValue, b: &SortValue) -> Ordering {
    let is_missing = |value: &SortValue| matches!(value, SortValue::Missing);
    let ascending = match (a, b) {
        (SortValue::Number(a), SortValue::Number(b)) => a.total_cmp(b),
        (SortValue::String(a), SortValue::String(b)) => a.cmp(b),
        _ if matches!(sort.by, SortBy::Distance(_)) => is_missing(a).cmp(&is_missing(b)),
        _ => is_missing(b).cmp(&is_missing(a)),
    };
    if sort.is_descending { ascending.reverse() } else { ascending }
}

/// An [`Order`] opened on one segment.
pub(super) struct Ranker {
    segment: usize,
    keys: Vec<Key>,
    id: Key,
    entry: Key,
}

impl Ranker {
    fn all_keys(&self) -> impl Iterator<Item = &Key> {
        self.keys.iter().chain([&self.id, &self.entry])
    }

    pub fn is_before(&self, a: Match, b: Match) -> bool {
        let keys = |found| self.all_keys().map(move |key| key.of(found));
        keys(a).lt(keys(b))
    }

    /// Keeps the matches that lie on one `side` of `place`.
    fn retain(&self, matches: &mut Vec<Match>, side: Ordering, place: &Bookmark) -> Result<()> {
        let values = self.keys.iter().zip(&place.order);
        let located = values.map(|(key, value)| key.locate(value));
        let mut bounds = located.collect::<Result<Vec<_>>>()?;
        bounds.push(self.id.locate(&SortValue::String(place.id.clone()))?);
        bounds.push(place.entry);
        matches.retain(|found| {
            let keys = self.all_keys().map(|key| key.of(*found));
            keys.cmp(bounds.iter().copied()) == side
        });
        Ok(())
    }

    /// The first `count` of `candidates`, in no order. A later key is read only for the
    /// candidates that tie at the edge of the page.
    pub fn select(&self, mut candidates: Vec<Match>, count: usize) -> Vec<Match> {
        let mut winners = Vec::new();
        for key in self.all_keys() {
            let room = count - winners.len();
            if room == 0 || candidates.len() <= room {
                break;
            }
            let keys: Vec<_> = candidates.iter().map(|found| key.of(*found)).collect();
            let edge = *keys.clone().select_nth_unstable(room - 1).1;
            let mut keys = keys.into_iter();
            candidates.retain(|found| {
                let key = keys.next();
                if key < Some(edge) {
                    winners.push(*found);
                }
                key == Some(edge)
            });
        }
        candidates.truncate(count - winners.len());
        winners.extend(candidates);
        winners
    }

    /// Reads the ids and sort values of `matches`, keeping their order.
    pub fn resolve(&self, matches: &[Match]) -> Result<Vec<Ranked>> {
        let mut ranked = Vec::with_capacity(matches.len());
        for (&found, id) in matches.iter().zip(self.id.values(matches)?) {
            let SortValue::String(id) = id else {
                return Err(SearchError::Unreadable("an entry has no id".into()));
            };
            let hit = Hit {
                id,
                entry: self.entry.of(found),
                score: found.score,
                order: Vec::with_capacity(self.keys.len()),
                stored: Vec::new(),
            };
            let segment = self.segment;
            ranked.push(Ranked { hit, segment, found });
        }
        for key in &self.keys {
            for (ranked, value) in ranked.iter_mut().zip(key.values(matches)?) {
                ranked.hit.order.push(value);
            }
        }
        Ok(ranked)
    }
}
