//! Walks the ranges of one leg of a plan, and hands the matches to a page.

use std::collections::VecDeque;

use chaise_document::id;
use chaise_indexer::OrderedReader;
use chaise_storage::{Direction, Flow, KeyRange, Snapshot};

use super::judge::{Candidate, FirstRows, Judge};
use super::page::Step;
use crate::plan::{Leg, Names, RowKnowledge};
use crate::row::RowView;
use crate::{Query, Result};

/// Documents that are looked up together, which is cheaper than one by one.
const BATCH_DOCUMENTS_MAX: u64 = 128;

/// The walk of one leg.
pub(super) struct Walk {
    /// All its ranges, ascending.
    ranges: Vec<KeyRange>,
    /// `None` in the order of ids.
    knowledge: Option<RowKnowledge>,
    rest: Rest,
}

/// What is left to walk.
struct Rest {
    /// In the order of the answer. The first shrinks as it is walked.
    ranges: VecDeque<KeyRange>,
    direction: Direction,
    /// Rows that have been walked, and whose documents are still to be read.
    candidates: Vec<Candidate>,
    first_rows: FirstRows,
}

impl Walk {
    /// Begins just beyond the key `after`.
    pub fn new(query: &Query, names: &Names, leg: &Leg, after: Option<&[u8]>) -> Self {
        let direction = query.sort.direction;
        let ranges = leg.ranges(query);
        let left = ranges.iter();
        let left = left.map(|it| after.map_or_else(|| it.clone(), |key| it.after(key, direction)));
        let mut left: Vec<_> = left.filter(|range| !range.is_empty()).collect();
        if direction == Direction::Descending {
            left.reverse();
        }
        let definition = leg.source.definition();
        Self {
            ranges,
            knowledge: definition.map(|it| RowKnowledge::new(query, names, leg, it)),
            rest: Rest {
                ranges: left.into(),
                direction,
                candidates: Vec::new(),
                first_rows: FirstRows::default(),
            },
        }
    }

    pub fn is_finished(&self) -> bool {
        self.rest.ranges.is_empty() && self.rest.candidates.is_empty()
    }

    /// Goes on until the range or the step ends, or a batch of documents has been read.
    pub fn follow(
        &mut self,
        query: &Query,
        names: &Names,
        leg: &Leg,
        reader: Option<&OrderedReader>,
        documents: &dyn Snapshot,
        step: &mut Step,
    ) -> Result<()> {
        let checkpoint = reader.and_then(OrderedReader::checkpoint);
        let indexed_sequence = checkpoint.map_or(0, |checkpoint| checkpoint.sequence);
        let judge = Judge { query, names, leg, ranges: &self.ranges, indexed_sequence };
        let Some(knowledge) = &self.knowledge else {
            return self.rest.scan_ids(&judge, documents, step);
        };
        if self.rest.candidates.is_empty() {
            self.rest.scan_rows(&judge, knowledge, reader, step)?;
        }
        self.rest.confirm_candidates(&judge, documents, step)
    }
}

impl Rest {
    fn scan_ids(&mut self, judge: &Judge, documents: &dyn Snapshot, step: &mut Step) -> Result<()> {
        let Some(range) = self.ranges.front() else { return Ok(()) };
        let (mut stop, mut outcome) = (None, Ok(()));
        documents.scan_documents(range, self.direction, &mut |id, record| {
            if !id::is_design(id) {
                step.page.keys_examined += 1;
                outcome = judge.document(id.as_bytes(), id, record, false, step);
            }
            flow(&outcome, step).map_break(|()| stop = Some(id.as_bytes().to_vec()))
        })?;
        self.advance(stop);
        outcome
    }

    /// Admits the rows that need no document, and gathers a batch of those that do.
    fn scan_rows(
        &mut self,
        judge: &Judge,
        knowledge: &RowKnowledge,
        reader: Option<&OrderedReader>,
        step: &mut Step,
    ) -> Result<()> {
        // An index that was never built has no rows.
        let (Some(range), Some(rows), Some(definition)) = (
            self.ranges.front(),
            reader.and_then(OrderedReader::rows),
            judge.leg.source.definition(),
        ) else {
            self.ranges.clear();
            return Ok(());
        };
        let candidates = &mut self.candidates;
        let (mut stop, mut outcome) = (None, Ok(()));
        // `stop` tells whether the scan ended early.
        let _ = rows.scan(range, self.direction, |key, value| {
            step.page.keys_examined += 1;
            let row = RowView::decode(definition, key, value)?;
            // A row must not overtake one that waits for its document.
            let may_admit = candidates.is_empty();
            let judged = judge.row(knowledge, key, &row, may_admit, step);
            outcome = judged.map(|candidate| candidates.extend(candidate));
            // A batch is never more than the page can take, so no document is read in vain. A
            // covering index reads the odd document alone, so that the rows after it need none.
            let wanted = step.page.to_skip.saturating_add(step.page.to_return);
            let batch_max = if knowledge.is_covering() { 1 } else { BATCH_DOCUMENTS_MAX };
            let is_batch_full = candidates.len() as u64 >= wanted.min(batch_max);
            let flow = if is_batch_full { Flow::Break(()) } else { flow(&outcome, step) };
            Ok(flow.map_break(|()| stop = Some(key.to_vec())))
        })?;
        self.advance(stop);
        outcome
    }

    /// Judges the documents of the candidates, until the step ends.
    fn confirm_candidates(
        &mut self,
        judge: &Judge,
        documents: &dyn Snapshot,
        step: &mut Step,
    ) -> Result<()> {
        if self.candidates.is_empty() {
            return Ok(());
        }
        let ids: Vec<&str> = self.candidates.iter().map(|candidate| &*candidate.id).collect();
        let (mut judged, mut outcome) = (ids.len(), Ok(()));
        documents.visit_records(&ids, &mut |position, record| {
            if let Some(record) = record {
                let candidate = &self.candidates[position];
                outcome = judge.candidate(candidate, record, &mut self.first_rows, step);
            }
            flow(&outcome, step).map_break(|()| judged = position + 1)
        })?;
        self.candidates.drain(..judged);
        outcome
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

fn flow(outcome: &Result<()>, step: &Step) -> Flow {
    if outcome.is_err() { Flow::Break(()) } else { step.flow() }
}
