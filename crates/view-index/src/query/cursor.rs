//! Answers a query a step at a time, from one commit of its index.

use std::sync::Arc;

use chaise_storage::{Flow, Result, SpaceReader};

use super::groups::Groups;
use super::walk::{SEEKS_PER_STEP_MAX, Walk, count};
use super::{Query, Row};
use crate::{Layout, View};

/// Where an answer stands in its view, or in its partition of that.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Totals {
    /// All the rows.
    pub total_rows: u64,
    /// Those before the first row of the answer.
    pub offset: u64,
}

/// A query that is being answered. Each call takes the same `rows`, which are `None` for an index
/// that has not been built.
pub struct Cursor {
    layout: Arc<dyn Layout>,
    walk: Walk,
    groups: Option<Groups>,
    totals: Option<Totals>,
}

impl Cursor {
    /// Begins a query. Blocks.
    pub fn new(view: &View, query: &Query<'_>, rows: Option<&SpaceReader>) -> Result<Self> {
        let Query { direction, skip, limit, .. } = *query;
        let walk = Walk { ranges: query.ranges(&*view.layout), direction, skip, limit };
        let partition_bytes = query.partition_prefix.len();
        let groups = view.reduce.clone().zip(query.grouping);
        let groups = groups.map(|(reduce, grouping)| Groups { reduce, grouping, partition_bytes });
        let totals = match rows {
            _ if groups.is_some() => None,
            None => Some(Totals::default()),
            Some(rows) => {
                let whole = query.whole();
                let total_rows = match partition_bytes {
                    0 => rows.statistics().row_count,
                    _ => count(rows, &whole)?,
                };
                // As in CouchDB, a skip beyond the end of the range still counts.
                let offset = walk.rows_before(rows, &whole)?.saturating_add(skip).min(total_rows);
                Some(Totals { total_rows, offset })
            }
        };
        Ok(Self { layout: Arc::clone(&view.layout), walk, groups, totals })
    }

    /// Its totals, unless it reduces.
    pub fn totals(&self) -> Option<Totals> {
        self.totals
    }

    /// Shows `visit` up to `count` of the entries that the next steps will give, and stays where it
    /// is. Blocks.
    pub fn look_ahead(
        &self,
        rows: Option<&SpaceReader>,
        count: usize,
        visit: &mut dyn FnMut(Row<'_>) -> Flow,
    ) -> Result<()> {
        let Some(rows) = rows.filter(|_| !self.walk.is_done() && self.groups.is_none()) else {
            return Ok(());
        };
        let ranges = self.walk.ranges.iter().take(SEEKS_PER_STEP_MAX).cloned().collect();
        let limit = self.walk.limit.min(count as u64);
        Walk { ranges, limit, ..self.walk }.step(rows, &*self.layout, visit)
    }

    /// Shows `visit` the next rows, until it breaks or a step's work is done, which may be before
    /// any row. Breaks when no rows are left. Blocks.
    pub fn step(
        &mut self,
        rows: Option<&SpaceReader>,
        visit: &mut dyn FnMut(Row<'_>) -> Flow,
    ) -> Result<Flow> {
        let Some(rows) = rows.filter(|_| !self.walk.is_done()) else { return Ok(Flow::Break(())) };
        match &self.groups {
            None => self.walk.step(rows, &*self.layout, visit)?,
            Some(groups) => groups.step(&mut self.walk, rows, &*self.layout, visit)?,
        }
        Ok(if self.walk.is_done() { Flow::Break(()) } else { Flow::Continue(()) })
    }
}
