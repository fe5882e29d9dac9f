//! The choice between plans that give one answer, by the rows that each would walk.
//!
//! Rows are counted as the indexes stand, so no query waits for an index that it does not use.

use std::collections::BTreeSet;

use chaise_indexer::OrderedReader;
use chaise_storage::Snapshot;

use super::{Contest, Loss, Plan};
use crate::{Query, Result};

/// Rows that a rival must save. Below this the gain is nothing beside the cost of a request, and
/// the answer may as well come in CouchDB's order.
const SAVING_ROWS_MIN: u64 = 32;

/// Ranges that are counted for one leg, each by two descents of a summary. A longer `$in` is
/// estimated from an even sample.
const COUNTED_RANGES_MAX: usize = 64;

impl Contest {
    /// The positions of the indexes that [`Contest::weigh`] needs; none if the winner has no rival.
    pub fn contenders(&self) -> BTreeSet<usize> {
        let winner = self.winner.iter().filter(|_| self.rival_count() > 0);
        let rivals = self.losers[..self.rival_count()].iter().map(|(plan, _)| plan);
        winner.chain(rivals).flat_map(Plan::positions).flatten().collect()
    }

    /// Lets a rival win if it walks less than half the rows. `readers` has the contenders. Blocks.
    pub fn weigh(
        &mut self,
        query: &Query,
        readers: &[(usize, OrderedReader)],
        documents: &dyn Snapshot,
    ) -> Result<()> {
        let rival_count = self.rival_count();
        let Some(winner) = &mut self.winner else { return Ok(()) };
        let Some(held) = estimate(query, winner, readers, documents)? else { return Ok(()) };
        self.counts.push((winner.positions(), held.rows));
        let mut best: Option<(usize, u64)> = None;
        for (at, (rival, _)) in self.losers[..rival_count].iter().enumerate() {
            let Some(size) = estimate(query, rival, readers, documents)? else { continue };
            self.counts.push((rival.positions(), size.rows));
            let cost = size.rows + size.backlog;
            let is_far_better = cost + SAVING_ROWS_MIN <= held.rows && cost * 2 < held.rows;
            if is_far_better && size.is_complete && best.is_none_or(|(_, least)| cost < least) {
                best = Some((at, cost));
            }
        }
        if let Some((at, _)) = best {
            let (rival, _) = self.losers.remove(at);
            self.losers.insert(0, (std::mem::replace(winner, rival), Loss::MoreRows));
        }
        Ok(())
    }

    /// How many of the first losers may take the winner's place. What a query means must not
    /// depend on the data, so a plan that shadows a field neither gives up nor takes that place.
    fn rival_count(&self) -> usize {
        if self.winner.as_ref().is_none_or(|it| it.names.has_shadows() || it.text_index().is_some())
        {
            return 0;
        }
        let is_rival = |(plan, loss): &&(Plan, Loss)| {
            *loss <= Loss::AlphabeticallyComesAfter && !plan.names.has_shadows()
        };
        self.losers.iter().take_while(is_rival).count()
    }
}

struct Estimate {
    rows: u64,
    /// Changes that its indexes have yet to take in.
    backlog: u64,
    /// Whether no limit left a document out.
    is_complete: bool,
}

/// `None` if one of its indexes was never built.
fn estimate(
    query: &Query,
    plan: &Plan,
    readers: &[(usize, OrderedReader)],
    documents: &dyn Snapshot,
) -> Result<Option<Estimate>> {
    let sequence = documents.state()?.sequence;
    let mut total = Estimate { rows: 0, backlog: 0, is_complete: true };
    for leg in &plan.legs {
        let mut rows = None;
        if let Some(position) = leg.source.position() {
            let Some((_, reader)) = readers.iter().find(|(at, _)| *at == position) else {
                return Ok(None);
            };
            let Some(checkpoint) = reader.checkpoint() else { return Ok(None) };
            total.backlog += sequence.saturating_sub(checkpoint.sequence);
            total.is_complete &= reader.skipped().limits == 0;
            rows = reader.rows();
        }
        let ranges = leg.ranges(query);
        let stride = ranges.len().div_ceil(COUNTED_RANGES_MAX).max(1);
        for range in ranges.iter().step_by(stride) {
            let count = rows.map_or_else(|| documents.count_documents(range), |it| it.count(range));
            total.rows += count? * stride as u64;
        }
    }
    Ok(Some(total))
}
