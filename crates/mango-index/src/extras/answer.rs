//! The whole answer of `_find`: a page, in an index's order or sorted in memory, and a count.

use chaise_document::json::{write_string, write_u64, write_value};
use chaise_storage::Flow;
use serde_json::Value;

use super::sorting::Sorting;
use super::{MatchingIds, Order, SortLimits};
use crate::{Cursor, Result};

/// An answer that is being written. Its page and its count come from the same snapshots.
pub struct Answer {
    stage: Stage,
    has_begun: bool,
    wants_count: bool,
}

enum Stage {
    Paging(Box<Cursor>),
    Sorting(Box<Sorting>),
    /// The page has been written, and the matches are being walked for their number.
    Counting(Box<MatchingIds>, Tail),
    Finished,
}

/// The members that follow `docs`.
struct Tail {
    bookmark: String,
    total_rows: Option<u64>,
    execution_stats: Option<Value>,
    warning: Option<String>,
}

impl Answer {
    /// Answers with what `cursor` finds, put in `order` first if there is one.
    pub fn new(cursor: Cursor, order: Option<Order>, limits: SortLimits) -> Self {
        let query = cursor.query();
        let (wants_count, skip, limit) = (query.extras.count, query.skip, query.limit);
        let stage = match order {
            None => Stage::Paging(Box::new(cursor)),
            Some(order) => {
                Stage::Sorting(Box::new(Sorting::new(cursor, order, skip, limit, limits)))
            }
        };
        Self { stage, has_begun: false, wants_count }
    }

    /// Appends the next part, until `out` holds about `bytes_max` or some milliseconds have
    /// passed. Breaks after the last. Blocks.
    pub fn step(&mut self, out: &mut Vec<u8>, bytes_max: usize) -> Result<Flow> {
        if !std::mem::replace(&mut self.has_begun, true) {
            out.extend_from_slice(br#"{"docs":["#);
        }
        let stage = std::mem::replace(&mut self.stage, Stage::Finished);
        self.stage = self.advance(stage, out, bytes_max)?;
        Ok(if matches!(self.stage, Stage::Finished) { Flow::Break(()) } else { Flow::Continue(()) })
    }

    fn advance(&self, stage: Stage, out: &mut Vec<u8>, bytes_max: usize) -> Result<Stage> {
        let tail = match stage {
            Stage::Paging(mut cursor) => {
                if cursor.step(out, bytes_max)?.is_continue() {
                    return Ok(Stage::Paging(cursor));
                }
                let mut tail = Tail::of(&cursor, cursor.bookmark());
                if self.wants_count {
                    tail.total_rows = cursor.summary_count()?;
                    if tail.total_rows.is_none() {
                        return Ok(Stage::Counting(Box::new(MatchingIds::new(*cursor)), tail));
                    }
                }
                tail
            }
            Stage::Sorting(mut sorting) => {
                if sorting.step(out, bytes_max)?.is_continue() {
                    return Ok(Stage::Sorting(sorting));
                }
                self.tail_of_sort(&sorting)
            }
            Stage::Counting(mut matches, mut tail) => {
                if let Some(ids) = matches.next_batch()? {
                    *tail.total_rows.get_or_insert(0) += ids.len() as u64;
                    return Ok(Stage::Counting(matches, tail));
                }
                tail.add_cost_of(&matches.cursor);
                tail
            }
            Stage::Finished => return Ok(Stage::Finished),
        };
        tail.write(out);
        Ok(Stage::Finished)
    }

    fn tail_of_sort(&self, sorting: &Sorting) -> Tail {
        let mut tail = Tail::of(sorting.cursor(), sorting.bookmark());
        tail.total_rows = self.wants_count.then_some(sorting.total);
        if let Some(statistics) = &mut tail.execution_stats {
            statistics["results_returned"] = sorting.returned.into();
            // Each match was read for its sort fields, even if its row was enough to find it.
            let by_quorum = sorting.cursor().query().quorum > 1;
            let key = if by_quorum { "total_quorum_docs_examined" } else { "total_docs_examined" };
            statistics[key] = statistics[key].as_u64().max(Some(sorting.total)).into();
        }
        tail
    }
}

impl Tail {
    fn of(cursor: &Cursor, bookmark: String) -> Self {
        let (execution_stats, warning) = (cursor.execution_stats(), cursor.warning());
        Self { bookmark, total_rows: None, execution_stats, warning }
    }

    /// Adds what a second walk has examined to the statistics.
    fn add_cost_of(&mut self, cursor: &Cursor) {
        let (Some(sum), Some(more)) = (&mut self.execution_stats, cursor.execution_stats()) else {
            return;
        };
        for key in ["total_keys_examined", "total_docs_examined", "total_quorum_docs_examined"] {
            sum[key] =
                [&sum[key], &more[key]].into_iter().filter_map(Value::as_u64).sum::<u64>().into();
        }
        sum["execution_time_ms"] = more["execution_time_ms"].clone();
    }

    fn write(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(b"\r\n],\r\n\"bookmark\": ");
        write_string(out, &self.bookmark);
        if let Some(total_rows) = self.total_rows {
            out.extend_from_slice(b",\r\n\"total_rows\": ");
            write_u64(out, total_rows);
        }
        if let Some(statistics) = &self.execution_stats {
            out.extend_from_slice(b",\r\n\"execution_stats\": ");
            write_value(out, statistics);
        }
        if let Some(warning) = &self.warning {
            out.extend_from_slice(b",\r\n\"warning\": ");
            write_string(out, warning);
        }
        out.extend_from_slice(b"}\n");
    }
}
