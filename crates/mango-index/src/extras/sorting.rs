//! Sorts matches in memory. It keeps the key and the id of the first `skip` + `limit`, and reads
//! those documents again, from the same snapshot, to write them.

use std::collections::{BinaryHeap, VecDeque};
use std::sync::Arc;

use chaise_document::Record;
use chaise_storage::{Flow, Snapshot};

use super::{MatchingIds, Order};
use crate::{Cursor, Error, Matcher, Result};

/// Documents that are looked up together for writing.
const LOOKUPS_PER_STEP: usize = 128;

/// What one sort may hold.
#[derive(Debug, Clone, Copy)]
pub struct SortLimits {
    /// Matches.
    pub rows_max: usize,
    /// Bytes of their keys and ids.
    pub bytes_max: usize,
}

/// A sort under way.
pub(super) struct Sorting {
    matches: MatchingIds,
    matcher: Matcher,
    documents: Arc<dyn Snapshot>,
    order: Order,
    skip: usize,
    leaders: Leaders,
    /// The ids that are still to be written, once all matches have been seen.
    page: Option<VecDeque<String>>,
    last_key: Option<Vec<u8>>,
    /// The matches so far, those of earlier pages included.
    pub total: u64,
    pub returned: u64,
}

impl Sorting {
    pub fn new(cursor: Cursor, order: Order, skip: u64, limit: u64, limits: SortLimits) -> Self {
        let size = |count: u64| usize::try_from(count).unwrap_or(usize::MAX);
        let wanted = if limit == 0 { 0 } else { size(skip.saturating_add(limit)) };
        Self {
            matcher: cursor.matcher(),
            documents: cursor.snapshot(),
            matches: MatchingIds::new(cursor),
            order,
            skip: size(skip),
            leaders: Leaders { rows: BinaryHeap::new(), bytes: 0, wanted, limits },
            page: None,
            last_key: None,
            total: 0,
            returned: 0,
        }
    }

    /// Does the work of [`Cursor::step`]. Nothing is written until all matches have been seen.
    pub fn step(&mut self, out: &mut Vec<u8>, bytes_max: usize) -> Result<Flow> {
        if self.page.is_some() {
            return self.write(out, bytes_max);
        }
        match self.matches.next_batch()? {
            Some(ids) => self.rank(&ids)?,
            None => {
                let rows = std::mem::take(&mut self.leaders.rows).into_sorted_vec();
                self.last_key = rows.last().map(|(key, _)| key.clone());
                self.page = Some(rows.into_iter().skip(self.skip).map(|(_, id)| id).collect());
            }
        }
        Ok(Flow::Continue(()))
    }

    pub fn bookmark(&self) -> String {
        self.order.bookmark(self.last_key.as_deref())
    }

    /// The cursor that found the matches.
    pub fn cursor(&self) -> &Cursor {
        &self.matches.cursor
    }

    fn rank(&mut self, ids: &[String]) -> Result<()> {
        let ids: Vec<&str> = ids.iter().map(String::as_str).collect();
        visit_live(&*self.documents, &ids, |id, record| {
            // An index may be older than the snapshot, and name a document that no longer matches.
            if self.matcher.matches(id, record)?
                && let Some(key) =
                    self.order.key(id, |field| self.matcher.values(id, record, field))?
            {
                self.total += 1;
                if !self.order.has_passed(&key) {
                    self.leaders.offer(key, id)?;
                }
            }
            Ok(Flow::Continue(()))
        })
        .map(drop)
    }

    fn write(&mut self, out: &mut Vec<u8>, bytes_max: usize) -> Result<Flow> {
        let page = self.page.get_or_insert_default();
        let ids: Vec<&str> = page.iter().take(LOOKUPS_PER_STEP).map(String::as_str).collect();
        let visited = visit_live(&*self.documents, &ids, |id, record| {
            out.extend_from_slice(if self.returned == 0 { b"\r\n" } else { b",\r\n" });
            self.matcher.write(id, record, out)?;
            self.returned += 1;
            Ok(if out.len() >= bytes_max { Flow::Break(()) } else { Flow::Continue(()) })
        })?;
        page.drain(..visited);
        Ok(if page.is_empty() { Flow::Break(()) } else { Flow::Continue(()) })
    }
}

/// The least keys so far, with their ids.
struct Leaders {
    rows: BinaryHeap<(Vec<u8>, String)>,
    bytes: usize,
    wanted: usize,
    limits: SortLimits,
}

impl Leaders {
    fn offer(&mut self, key: Vec<u8>, id: &str) -> Result<()> {
        if self.rows.len() >= self.wanted {
            if self.rows.peek().is_none_or(|(last, _)| *last <= key) {
                return Ok(());
            }
            self.bytes -= self.rows.pop().map_or(0, |(key, id)| key.len() + id.len());
        }
        self.bytes += key.len() + id.len();
        self.rows.push((key, id.to_owned()));
        let SortLimits { rows_max, bytes_max } = self.limits;
        let excess = if self.rows.len() > rows_max {
            format!("{rows_max} documents (mango/sort_rows_max)")
        } else if self.bytes > bytes_max {
            format!("{bytes_max} bytes of keys (mango/sort_bytes_max)")
        } else {
            return Ok(());
        };
        let reason = format!(
            "The sort would hold more than {excess}. Lower `limit` and `skip` and page by \
            `bookmark`, or create an index."
        );
        Err(Error::invalid("sort_too_large", reason))
    }
}

/// Shows `visit` those of the documents that are live, and returns how many ids were dealt with.
fn visit_live(
    documents: &dyn Snapshot,
    ids: &[&str],
    mut visit: impl FnMut(&str, Record<'_>) -> Result<Flow>,
) -> Result<usize> {
    let (mut visited, mut outcome) = (0, Ok(Flow::Continue(())));
    documents.visit_records(ids, &mut |position, record| {
        visited = position + 1;
        if let Some(record) = record.filter(|record| !record.is_deleted()) {
            outcome = visit(ids[position], record);
        }
        *outcome.as_ref().unwrap_or(&Flow::Break(()))
    })?;
    outcome.map(|_| visited)
}
