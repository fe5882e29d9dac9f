//! Streams every match in order, for Mango to check against its selector.

use super::clock::Clock;
use super::error::Result;
use super::matching::Match;
use super::ranking::Order;
use super::{Bookmark, Hit, Searcher};

/// A first batch covers an ordinary page. Later ones grow, since each reads every match's key.
const BATCH_FIRST: usize = 64;
const BATCH_MAX: usize = 16_384;

/// The matches of a query in order. It holds 8 bytes for each, and one batch of hits.
pub struct Walk {
    searcher: Searcher,
    matches: Vec<Vec<Match>>,
    order: Order,
    after: Option<Bookmark>,
    batch: usize,
}

impl Walk {
    pub(super) fn new(
        searcher: Searcher,
        matches: Vec<Vec<Match>>,
        order: Order,
        after: Option<Bookmark>,
    ) -> Self {
        Self { searcher, matches, order, after, batch: BATCH_FIRST }
    }

    /// How many entries match, wherever the walk started.
    pub fn total(&self) -> u64 {
        self.matches.iter().map(|list| list.len() as u64).sum()
    }

    /// The next hits, without stored fields, or none at the end. Blocks. The time limit applies
    /// to each call.
    pub fn next_batch(&mut self) -> Result<Vec<Hit>> {
        let clock = Clock::start(self.searcher.limits().duration_max);
        let (segments, after) = (self.searcher.segments()?, self.after.as_ref());
        let ranked = self.order.first(&segments, &self.matches, after, self.batch, &clock)?;
        self.batch = BATCH_MAX.min(self.batch * 4);
        if let Some(last) = ranked.last() {
            self.after = Some(last.hit.bookmark());
        }
        Ok(ranked.into_iter().map(|ranked| ranked.hit).collect())
    }
}
