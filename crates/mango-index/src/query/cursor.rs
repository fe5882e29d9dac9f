//! Answers a query a step at a time, from snapshots, in memory that does not grow with the answer.

use std::sync::Arc;
use std::time::Instant;

use chaise_indexer::OrderedReader;
use chaise_storage::{Flow, Snapshot};
use serde_json::{Value, json};

use super::page::{Page, Step};
use super::walk::Walk;
use super::{Bookmark, NO_BOOKMARK};
use crate::{Plan, Query, Result};

const NO_INDEX_WARNING: &str = "No matching index found, create an index to optimize query time.";
const SCAN_WARNING: &str = "The number of documents examined is high in proportion to the number of results \
    returned. Consider adding a more specific index to improve this.";

/// A query under way.
pub struct Cursor {
    query: Query,
    plan: Plan,
    documents: Arc<dyn Snapshot>,
    rows: Option<OrderedReader>,
    /// Made by the first step, since a long `$in` takes a while to turn into ranges.
    walk: Option<Walk>,
    page: Page,
    started: Instant,
}

impl Cursor {
    /// `rows` are those of the plan's index, if it has one, and no newer than `documents`.
    pub fn new(
        query: Query,
        plan: Plan,
        documents: Arc<dyn Snapshot>,
        rows: Option<OrderedReader>,
    ) -> Self {
        Self {
            page: Page::new(&query),
            query,
            plan,
            documents,
            rows,
            walk: None,
            started: Instant::now(),
        }
    }

    /// Appends the next elements of `docs`, until `out` holds about `bytes_max` or some milliseconds
    /// have passed. Breaks after the last. Blocks.
    pub fn step(&mut self, out: &mut Vec<u8>, bytes_max: usize) -> Result<Flow> {
        let walk = self.walk.get_or_insert_with(|| Walk::new(&self.query, &self.plan));
        let mut step = Step::new(&mut self.page, out, bytes_max);
        let rows = self.rows.as_ref().and_then(OrderedReader::rows);
        let mut flow = Flow::Continue(());
        while step.page.to_return > 0 && !walk.is_finished() {
            if flow.is_break() {
                return Ok(Flow::Continue(()));
            }
            match self.plan.index() {
                Some(index) => walk.follow_index(
                    &self.query,
                    &index.definition,
                    rows,
                    &*self.documents,
                    &mut step,
                )?,
                None => walk.follow_ids(&self.query, &*self.documents, &mut step)?,
            }
            flow = step.flow();
        }
        Ok(Flow::Break(()))
    }

    /// What asks for the page after this one.
    pub fn bookmark(&self) -> String {
        let index = self.plan.index().map(|index| index.definition.signature());
        let reached = self.page.last_key.clone().map(|key| Bookmark { index, key });
        reached
            .as_ref()
            .or(self.query.bookmark.as_ref())
            .map_or_else(|| NO_BOOKMARK.to_owned(), Bookmark::encode)
    }

    /// What the answer cost, if the query asked.
    pub fn execution_stats(&self) -> Option<Value> {
        let examined = self.page.documents_examined;
        let (alone, by_quorum) = if self.query.quorum > 1 { (0, examined) } else { (examined, 0) };
        self.query.execution_stats.then(|| {
            json!({
                "total_keys_examined": self.page.keys_examined,
                "total_docs_examined": alone,
                "total_quorum_docs_examined": by_quorum,
                "results_returned": self.page.returned,
                "execution_time_ms": self.started.elapsed().as_micros() as f64 / 1000.0,
            })
        })
    }

    /// Advice for the query's author, a line for each piece.
    pub fn warning(&self) -> Option<String> {
        let index = self.plan.index();
        let unused_hint =
            self.query.hint.as_ref().filter(|hint| !index.is_some_and(|index| hint.names(index)));
        let threshold = self.query.scan_warning_threshold;
        let is_wasteful = threshold > 0
            && self.page.documents_examined > threshold.saturating_mul(self.page.returned.max(1));
        let lines = [
            unused_hint.map(|hint| hint.unused_warning()),
            index.is_none().then(|| NO_INDEX_WARNING.to_owned()),
            is_wasteful.then(|| SCAN_WARNING.to_owned()),
        ];
        lines.into_iter().flatten().reduce(|lines, line| lines + "\n" + &line)
    }
}
