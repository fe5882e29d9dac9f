//! What is left of a query, and the walk over its rows.

use std::collections::VecDeque;

use chaise_storage::{Direction, Flow, KeyRange, Result, SpaceReader};

use super::Row;
use crate::Layout;

/// Ranges or groups that one step begins, so that a client that has left is noticed even while
/// nothing is found for it.
pub(super) const SEEKS_PER_STEP_MAX: usize = 256;

/// The part of a query that is not answered yet.
pub(super) struct Walk {
    pub ranges: VecDeque<KeyRange>,
    pub direction: Direction,
    pub skip: u64,
    pub limit: u64,
}

impl Walk {
    pub fn is_done(&self) -> bool {
        self.limit == 0 || self.ranges.is_empty()
    }

    /// The rows of `whole` that come before the first row of the walk, were nothing skipped. A walk
    /// that has no rows stands at its last range.
    pub fn rows_before(&self, rows: &SpaceReader, whole: &KeyRange) -> Result<u64> {
        for (index, range) in self.ranges.iter().enumerate() {
            if index + 1 == self.ranges.len() || rows.nth(range, self.direction, 0)?.is_some() {
                return count(rows, &range.preceding(self.direction).intersect(whole));
            }
        }
        Ok(0)
    }

    /// Shows `visit` the next rows, until it breaks or a step's work is done.
    pub fn step(
        &mut self,
        rows: &SpaceReader,
        layout: &dyn Layout,
        visit: &mut dyn FnMut(Row<'_>) -> Flow,
    ) -> Result<()> {
        let direction = self.direction;
        for _ in 0..SEEKS_PER_STEP_MAX {
            let Some(mut range) = self.ranges.pop_front() else { break };
            if range.is_empty() {
                continue;
            }
            if self.skip > 0 {
                let Some(first) = rows.nth(&range, direction, self.skip)? else {
                    self.skip = self.skip.saturating_sub(rows.count(&range)?);
                    continue;
                };
                (range, self.skip) = (range.starting_at(&first, direction), 0);
            }
            let flow = rows.scan(&range, direction, |key, value| {
                self.limit -= 1;
                if visit(Row::Entry(layout.decode(key, value)?)).is_continue() && self.limit > 0 {
                    return Ok(Flow::Continue(()));
                }
                self.ranges.push_front(range.after(key, direction));
                Ok(Flow::Break(()))
            })?;
            if flow.is_break() {
                break;
            }
        }
        Ok(())
    }
}

pub(super) fn count(rows: &SpaceReader, range: &KeyRange) -> Result<u64> {
    if range.is_empty() { Ok(0) } else { rows.count(range) }
}
