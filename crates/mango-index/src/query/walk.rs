//! Walks the ranges of a plan, and hands the matches to a page.

use std::collections::VecDeque;

use chaise_document::{Record, id};
use chaise_storage::{Direction, Flow, KeyRange, Snapshot, SpaceReader};

use super::page::Step;
use crate::plan::{RowKnowledge, ranges};
use crate::row::RowView;
use crate::{Definition, Plan, Query, Result, Subject};

/// Documents that are looked up together, which is cheaper than one by one.
const BATCH_DOCUMENTS_MAX: u64 = 128;

/// What is left to walk.
pub(super) struct Walk {
    /// In the order of the answer. The first shrinks as it is walked.
    ranges: VecDeque<KeyRange>,
    direction: Direction,
    /// `None` in the order of ids.
    knowledge: Option<RowKnowledge>,
}

/// A row that its document must confirm.
struct Candidate {
    key: Vec<u8>,
    id: String,
    /// The page's tally of keys when the row was reached.
    keys_examined: u64,
}

impl Walk {
    pub fn new(query: &Query, plan: &Plan) -> Self {
        let definition = plan.index().map(|index| &*index.definition);
        let direction = query.sort.direction;
        let mut ranges = ranges::of(query, definition);
        if direction == Direction::Descending {
            ranges.reverse();
        }
        let ranges = ranges.into_iter().map(|range| match &query.bookmark {
            Some(bookmark) => range.after(&bookmark.key, direction),
            None => range,
        });
        Self {
            ranges: ranges.filter(|range| !range.is_empty()).collect(),
            direction,
            knowledge: definition.map(|definition| RowKnowledge::new(query, definition)),
        }
    }

    pub fn is_finished(&self) -> bool {
        self.ranges.is_empty()
    }

    /// Judges documents in the order of their ids, until the range or the step ends.
    pub fn follow_ids(
        &mut self,
        query: &Query,
        documents: &dyn Snapshot,
        step: &mut Step,
    ) -> Result<()> {
        let Some(range) = self.ranges.front() else { return Ok(()) };
        let mut stop = None;
        documents.scan_documents(range, self.direction, &mut |id, record| {
            if !id::is_design(id) {
                step.page.keys_examined += 1;
                judge(query, id.as_bytes(), id, record, step);
            }
            step.flow().map_break(|()| stop = Some(id.as_bytes().to_vec()))
        })?;
        self.advance(stop);
        Ok(())
    }

    /// Judges rows, until the range or the step ends or a batch of documents has been read.
    /// An index that was never built has no `rows`.
    pub fn follow_index(
        &mut self,
        query: &Query,
        definition: &Definition,
        rows: Option<&SpaceReader>,
        documents: &dyn Snapshot,
        step: &mut Step,
    ) -> Result<()> {
        let (Some(range), Some(rows), Some(knowledge)) =
            (self.ranges.front(), rows, &self.knowledge)
        else {
            self.ranges.clear();
            return Ok(());
        };
        let mut candidates = Vec::new();
        let mut stop = None;
        // `stop` tells whether the scan ended early.
        let _ = rows.scan(range, self.direction, |key, value| {
            step.page.keys_examined += 1;
            let row = RowView::decode(&definition.columns, key, value)?;
            if knowledge.conditions.iter().all(|condition| condition.matches(&row)) {
                match &query.projection {
                    Some(shown) if knowledge.is_covering => {
                        step.admit(key, |out| shown.write(&row, out));
                    }
                    _ if knowledge.has_selector && step.page.to_skip > 0 => step.admit(key, |_| {}),
                    _ => candidates.push(Candidate {
                        key: key.to_vec(),
                        id: row.id.to_owned(),
                        keys_examined: step.page.keys_examined,
                    }),
                }
            }
            let wanted = step.page.to_skip.saturating_add(step.page.to_return);
            let is_batch_full = candidates.len() as u64 >= wanted.min(BATCH_DOCUMENTS_MAX);
            let flow = if is_batch_full { Flow::Break(()) } else { step.flow() };
            Ok(flow.map_break(|()| stop = Some(key.to_vec())))
        })?;
        let stop = confirm(query, definition, &candidates, documents, step)?.or(stop);
        self.advance(stop);
        Ok(())
    }

    /// Moves past the key at which a walk stopped, or else past the whole range.
    fn advance(&mut self, stop: Option<Vec<u8>>) {
        let rest = self.ranges.pop_front().zip(stop);
        let rest = rest.map(|(range, key)| range.after(&key, self.direction));
        if let Some(rest) = rest.filter(|rest| !rest.is_empty()) {
            self.ranges.push_front(rest);
        }
    }
}

/// Judges the documents of candidates. If the step ends first, gives the key of the last judged.
fn confirm(
    query: &Query,
    definition: &Definition,
    candidates: &[Candidate],
    documents: &dyn Snapshot,
    step: &mut Step,
) -> Result<Option<Vec<u8>>> {
    if candidates.is_empty() {
        return Ok(None);
    }
    let ids: Vec<&str> = candidates.iter().map(|candidate| &*candidate.id).collect();
    let mut stop = None;
    documents.visit_records(&ids, &mut |position, record| {
        let Candidate { key, id, keys_examined } = &candidates[position];
        // The document may have changed since its row was made.
        let is_current = |record: &Record| !record.is_deleted() && definition.admits(id, *record);
        if let Some(record) = record.filter(is_current) {
            judge(query, key, id, record, step);
        }
        step.flow().map_break(|()| {
            // The later rows will be walked, and counted, again.
            step.page.keys_examined = *keys_examined;
            stop = Some(key.clone());
        })
    })?;
    Ok(stop)
}

fn judge(query: &Query, key: &[u8], id: &str, record: Record, step: &mut Step) {
    step.page.documents_examined += 1;
    let subject = Subject::new(id, record).with_conflicts(query.conflicts);
    if query.selector.matches(&subject) {
        step.admit(key, |out| match &query.projection {
            Some(shown) => shown.write(&subject, out),
            None => subject.write_json(out),
        });
    }
}
