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
    /// Rows that have been walked, and whose documents are still to be read.
    candidates: Vec<Candidate>,
}

/// A row that its document must confirm.
struct Candidate {
    key: Vec<u8>,
    id: String,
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
            candidates: Vec::new(),
        }
    }

    pub fn is_finished(&self) -> bool {
        self.ranges.is_empty() && self.candidates.is_empty()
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
        if self.candidates.is_empty() {
            self.scan_rows(query, definition, rows, step)?;
        }
        self.confirm_candidates(query, definition, documents, step)
    }

    /// Admits the rows that need no document, and gathers a batch of those that do.
    fn scan_rows(
        &mut self,
        query: &Query,
        definition: &Definition,
        rows: Option<&SpaceReader>,
        step: &mut Step,
    ) -> Result<()> {
        let (Some(range), Some(rows), Some(knowledge)) =
            (self.ranges.front(), rows, &self.knowledge)
        else {
            self.ranges.clear();
            return Ok(());
        };
        let candidates = &mut self.candidates;
        let mut stop = None;
        // `stop` tells whether the scan ended early.
        let _ = rows.scan(range, self.direction, |key, value| {
            step.page.keys_examined += 1;
            let row = RowView::decode(definition, key, value)?;
            if knowledge.conditions.iter().all(|condition| condition.matches(&row)) {
                match &query.projection {
                    Some(shown) if knowledge.is_covering => {
                        step.admit(key, |out| shown.write(&row, out));
                    }
                    _ if knowledge.has_selector && step.page.to_skip > 0 => step.admit(key, |_| {}),
                    _ => candidates.push(Candidate { key: key.to_vec(), id: row.id.to_owned() }),
                }
            }
            // A batch is never more than the page can take, so no document is read in vain.
            let wanted = step.page.to_skip.saturating_add(step.page.to_return);
            let is_batch_full = candidates.len() as u64 >= wanted.min(BATCH_DOCUMENTS_MAX);
            let flow = if is_batch_full { Flow::Break(()) } else { step.flow() };
            Ok(flow.map_break(|()| stop = Some(key.to_vec())))
        })?;
        self.advance(stop);
        Ok(())
    }

    /// Judges the documents of the candidates, until the step ends.
    fn confirm_candidates(
        &mut self,
        query: &Query,
        definition: &Definition,
        documents: &dyn Snapshot,
        step: &mut Step,
    ) -> Result<()> {
        if self.candidates.is_empty() {
            return Ok(());
        }
        let ids: Vec<&str> = self.candidates.iter().map(|candidate| &*candidate.id).collect();
        let mut judged = ids.len();
        documents.visit_records(&ids, &mut |position, record| {
            let Candidate { key, id } = &self.candidates[position];
            // The document may have changed since its row was made.
            let is_current =
                |record: &Record| !record.is_deleted() && definition.admits(id, *record);
            if let Some(record) = record.filter(is_current) {
                judge(query, key, id, record, step);
            }
            step.flow().map_break(|()| judged = position + 1)
        })?;
        self.candidates.drain(..judged);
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
