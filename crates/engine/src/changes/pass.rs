//! Walks the changes that one snapshot holds.

use std::collections::VecDeque;
use std::slice;
use std::sync::Arc;

use chaise_storage::{Change, Direction, Flow, Sequences, Snapshot};

use super::{ChangesQuery, Filter, Row, Visitor};
use crate::Result;
use crate::visit::Failure;

/// Documents that are looked up together.
const LOOKUPS_PER_STEP: usize = 256;
/// Changes that a step examines, so that a feed can beat while its filter rejects them all.
const CHANGES_PER_STEP: usize = 8192;

pub struct Pass {
    snapshot: Arc<dyn Snapshot>,
    direction: Direction,
    latest: u64,
    /// The last change that was examined, or where the pass began.
    position: u64,
    /// What is left to scan.
    unscanned: Sequences,
    /// Changes that were found and whose documents are still to be read.
    found: VecDeque<(u64, String)>,
}

impl Pass {
    /// Begins a walk over the changes after `since`.
    pub fn begin(snapshot: Arc<dyn Snapshot>, since: u64, query: &ChangesQuery) -> Result<Self> {
        let state = snapshot.state()?;
        let (direction, latest) = (query.direction, state.sequence);
        let position = if direction == Direction::Ascending { since } else { latest + 1 };
        let (mut end, mut found) = (latest, Vec::new());
        match &query.filter {
            Filter::Design => end = state.design_sequence,
            Filter::DocumentIds(ids) if latest.saturating_sub(since) > ids.len() as u64 => {
                let ids: Vec<&str> = ids.iter().map(String::as_str).collect();
                snapshot.visit_records(&ids, &mut |index, record| {
                    let sequence =
                        record.map(|record| record.sequence()).filter(|&sequence| sequence > since);
                    found.extend(sequence.map(|sequence| (sequence, ids[index].to_owned())));
                    Flow::Continue(())
                })?;
                found.sort_unstable();
                if direction == Direction::Descending {
                    found.reverse();
                }
                end = 0;
            }
            _ => {}
        }
        Ok(Self {
            snapshot,
            direction,
            latest,
            position,
            unscanned: since + 1..=end,
            found: found.into(),
        })
    }

    pub fn snapshot(&self) -> &dyn Snapshot {
        &*self.snapshot
    }

    pub fn latest(&self) -> u64 {
        self.latest
    }

    pub fn position(&self) -> u64 {
        self.position.min(self.latest)
    }

    pub fn is_exhausted(&self) -> bool {
        self.unscanned.is_empty() && self.found.is_empty()
    }

    /// Counts the changes beyond the position.
    pub fn pending(&self) -> Result<u64> {
        let rest = match self.direction {
            Direction::Ascending => self.position + 1..=self.latest,
            Direction::Descending => 1..=self.position - 1,
        };
        Ok(if rest.is_empty() { 0 } else { self.snapshot.count_changes(rest)? })
    }

    /// Shows `visit` some rows, and takes them off the query's limit, which must be above 0.
    pub fn step(&mut self, query: &mut ChangesQuery, visit: &mut Visitor<'_>) -> Result<()> {
        if self.found.is_empty() && !query.with_records && !query.filter.reads_documents() {
            return self.give_changes(query, visit);
        }
        if self.found.is_empty() {
            self.find(query)?;
        }
        self.give_found(query, visit)
    }

    /// Answers from the change entries, which is all that most feeds need.
    fn give_changes(&mut self, query: &mut ChangesQuery, visit: &mut Visitor<'_>) -> Result<()> {
        let (snapshot, mut position) = (self.snapshot.clone(), self.position);
        self.scan(|Change { sequence, id, revision, is_deleted, has_other_leaves }| {
            if !query.filter.admits_id(id) {
                return Ok(Flow::Continue(()));
            }
            let leaves: Option<Vec<_>> = if query.all_leaves && has_other_leaves {
                snapshot
                    .with_record(id, |record| record.leaves().map(|leaf| leaf.revision).collect())?
            } else {
                None
            };
            let revisions = leaves.as_deref().unwrap_or(slice::from_ref(&revision));
            position = sequence;
            give(Row { sequence, id, is_deleted, revisions, record: None }, &mut query.limit, visit)
        })?;
        self.position = position;
        Ok(())
    }

    fn find(&mut self, query: &ChangesQuery) -> Result<()> {
        let rows_left = if query.filter.reads_documents() { u64::MAX } else { query.limit };
        let wanted = rows_left.min(LOOKUPS_PER_STEP as u64) as usize;
        let mut found = VecDeque::new();
        self.scan(|change| {
            if query.filter.admits_id(change.id) {
                found.push_back((change.sequence, change.id.to_owned()));
            }
            Ok(if found.len() < wanted { Flow::Continue(()) } else { Flow::Break(()) })
        })?;
        self.found = found;
        Ok(())
    }

    fn give_found(&mut self, query: &mut ChangesQuery, visit: &mut Visitor<'_>) -> Result<()> {
        let ids: Vec<&str> =
            self.found.iter().take(LOOKUPS_PER_STEP).map(|(_, id)| id.as_str()).collect();
        let (mut visited, mut failure, mut revisions) = (0, Failure::default(), Vec::new());
        self.snapshot.visit_records(&ids, &mut |index, record| {
            visited = index + 1;
            let Some(record) = record else { return Flow::Continue(()) };
            let (id, sequence, is_deleted) = (ids[index], record.sequence(), record.is_deleted());
            self.position = sequence;
            revisions.clear();
            let chosen = query.filter.choose_leaves(
                &*self.snapshot,
                id,
                record,
                query.all_leaves,
                &mut revisions,
            );
            failure.catch(chosen.and_then(|()| {
                if revisions.is_empty() {
                    return Ok(Flow::Continue(()));
                }
                let record = query.with_records.then_some(record);
                give(
                    Row { sequence, id, is_deleted, revisions: &revisions, record },
                    &mut query.limit,
                    visit,
                )
            }))
        })?;
        self.found.drain(..visited);
        failure.check()
    }

    /// Shows `visit` the next changes, and takes them off what is left to scan.
    fn scan(&mut self, mut visit: impl FnMut(Change<'_>) -> Result<Flow>) -> Result<()> {
        if self.unscanned.is_empty() {
            return Ok(());
        }
        let (mut examined, mut paused_at, mut failure) = (0, None, Failure::default());
        self.snapshot.scan_changes(self.unscanned.clone(), self.direction, &mut |change| {
            let sequence = change.sequence;
            examined += 1;
            if failure.catch(visit(change)).is_continue() && examined < CHANGES_PER_STEP {
                return Flow::Continue(());
            }
            paused_at = Some(sequence);
            Flow::Break(())
        })?;
        let (first, last) = (*self.unscanned.start(), *self.unscanned.end());
        self.unscanned = match (paused_at, self.direction) {
            (None, _) => last + 1..=last,
            (Some(sequence), Direction::Ascending) => sequence + 1..=last,
            (Some(sequence), Direction::Descending) => first..=sequence - 1,
        };
        failure.check()
    }
}

fn give(row: Row<'_>, limit: &mut u64, visit: &mut Visitor<'_>) -> Result<Flow> {
    *limit -= 1;
    let flow = visit(row)?;
    Ok(if *limit == 0 { Flow::Break(()) } else { flow })
}
