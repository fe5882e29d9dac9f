//! Answers a query a step at a time, from snapshots, in memory that does not grow with the answer.

use std::sync::Arc;
use std::time::Instant;

use chaise_indexer::OrderedReader;
use chaise_storage::{Flow, Snapshot};
use chaise_text_index::TextReader;
use chaise_text_index::query::Searcher;
use serde_json::{Value, json};

use super::page::{Page, Step};
use super::walk::Walk;
use super::{Bookmark, Matcher, NO_BOOKMARK, total};
use crate::text::TextWalk;
use crate::{Plan, Query, Result};

const NO_INDEX_WARNING: &str = "No matching index found, create an index to optimize query time.";
const SCAN_WARNING: &str = "The number of documents examined is high in proportion to the number of results \
    returned. Consider adding a more specific index to improve this.";

/// What one leg of a plan reads.
#[expect(clippy::large_enum_variant, reason = "a query has few legs, and makes them once")]
pub enum LegReader {
    /// The documents themselves.
    Ids,
    /// The rows of a JSON index.
    Rows(OrderedReader),
    /// A text index, and the way to search it.
    Text(TextReader, Searcher),
}

impl LegReader {
    fn rows(&self) -> Option<&OrderedReader> {
        match self {
            Self::Rows(rows) => Some(rows),
            Self::Ids | Self::Text(..) => None,
        }
    }

    /// The documents that a limit left out of the index.
    fn left_out(&self) -> u64 {
        match self {
            Self::Ids => 0,
            Self::Rows(rows) => rows.skipped().limits,
            Self::Text(reader, _) => reader.left_out_by_limits().unwrap_or(0),
        }
    }
}

/// A query under way.
pub struct Cursor {
    query: Query,
    plan: Plan,
    documents: Arc<dyn Snapshot>,
    /// For each leg of the plan.
    readers: Vec<LegReader>,
    /// Of the current leg. Made by a step, since a long `$in` takes a while to turn into ranges.
    walk: Option<Walk>,
    /// Takes the place of `walk` in a plan of a text index.
    text_walk: Option<TextWalk>,
    page: Page,
    started: Instant,
}

impl Cursor {
    /// `readers` has, for each leg of the plan, its index if it has one, no newer than `documents`.
    pub fn new(
        query: Query,
        plan: Plan,
        documents: Arc<dyn Snapshot>,
        readers: Vec<LegReader>,
    ) -> Self {
        let page = Page::new(&query);
        Self {
            query,
            plan,
            documents,
            readers,
            walk: None,
            text_walk: None,
            page,
            started: Instant::now(),
        }
    }

    /// Begins again with the same plan and snapshots. `adjust` may change which page is asked for,
    /// and may ask for fewer `fields`.
    pub(crate) fn restart(&mut self, adjust: impl FnOnce(&mut Query)) {
        adjust(&mut self.query);
        self.text_walk = None;
        (self.walk, self.page, self.started) = (None, Page::new(&self.query), Instant::now());
    }

    /// What it answers.
    pub fn query(&self) -> &Query {
        &self.query
    }

    /// The documents that it reads.
    pub fn snapshot(&self) -> Arc<dyn Snapshot> {
        Arc::clone(&self.documents)
    }

    /// Judges other documents as this judges its own.
    pub fn matcher(&self) -> Matcher {
        Matcher::new(&self.query, &self.plan)
    }

    /// The matches of all pages, if the range summaries can tell without a walk. Blocks.
    pub fn summary_count(&self) -> Result<Option<u64>> {
        let Some(leg) = self.plan.only_leg().filter(|leg| leg.source.text().is_none()) else {
            return Ok(None);
        };
        let reader = self.readers.first().and_then(LegReader::rows);
        total::from_summaries(&self.query, leg, reader, &*self.documents)
    }

    /// Appends the next elements of `docs`, until `out` holds about `bytes_max` or some milliseconds
    /// have passed. Breaks after the last. Blocks.
    pub fn step(&mut self, out: &mut Vec<u8>, bytes_max: usize) -> Result<Flow> {
        let Self { query, plan, documents, readers, .. } = self;
        let mut step = Step::new(&mut self.page, out, bytes_max);
        if let (Some(index), [LegReader::Text(reader, searcher)]) =
            (plan.text_index(), &readers[..])
        {
            let (names, definition, documents) = (&plan.names, &index.definition, &**documents);
            let walk = match &mut self.text_walk {
                Some(walk) => walk,
                none => none
                    .insert(TextWalk::new(query, names, definition, reader, searcher, documents)?),
            };
            while step.page.to_return > 0 && !walk.is_finished() {
                walk.follow(query, names, definition, documents, &mut step)?;
                if step.page.to_return > 0 && step.flow().is_break() {
                    return Ok(Flow::Continue(()));
                }
            }
            return Ok(Flow::Break(()));
        }
        let mut flow = Flow::Continue(());
        while let Some(leg) = plan.legs.get(step.page.leg).filter(|_| step.page.to_return > 0) {
            let at = step.page.leg;
            let walk = self.walk.get_or_insert_with(|| {
                let bookmark = query.bookmark.as_ref().filter(|bookmark| bookmark.leg == at);
                Walk::new(query, &plan.names, leg, bookmark.map(|it| it.key.as_slice()))
            });
            if walk.is_finished() {
                (self.walk, step.page.leg) = (None, at + 1);
                continue;
            }
            if flow.is_break() {
                return Ok(Flow::Continue(()));
            }
            let reader = readers.get(at).and_then(LegReader::rows);
            walk.follow(query, &plan.names, leg, reader, &**documents, &mut step)?;
            flow = step.flow();
        }
        Ok(Flow::Break(()))
    }

    /// What asks for the page after this one.
    pub fn bookmark(&self) -> String {
        let (sources, leg) = (self.plan.signatures(), self.page.last_leg);
        let reached = self.page.last_key.clone().map(|key| Bookmark { sources, leg, key });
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
        let is_hint_met = self.plan.legs.iter().any(|leg| leg.source.is_hinted(&self.query));
        let unused_hint = self.query.hint.as_ref().filter(|_| !is_hint_met);
        let threshold = self.query.scan_warning_threshold;
        let is_wasteful = threshold > 0
            && self.page.documents_examined > threshold.saturating_mul(self.page.returned.max(1));
        let lines = [
            unused_hint.map(|hint| hint.unused_warning()),
            self.plan.is_scan().then(|| NO_INDEX_WARNING.to_owned()),
            is_wasteful.then(|| SCAN_WARNING.to_owned()),
        ];
        let legs = self.plan.legs.iter().zip(&self.readers);
        let gaps = legs.map(|(leg, reader)| gap_warning(leg.source.names()?, reader.left_out()));
        lines.into_iter().chain(gaps).flatten().reduce(|lines, line| lines + "\n" + &line)
    }
}

fn gap_warning((design_id, name): (&str, &str), count: u64) -> Option<String> {
    let documents = if count == 1 { "document" } else { "documents" };
    (count > 0).then(|| {
        format!(
            "A limit left {count} {documents} out of the index {design_id}, {name}, so this answer \
            may be incomplete. See {design_id}/_info."
        )
    })
}
