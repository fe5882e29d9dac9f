//! The ids of all matches of a query, a batch at a time.

use chaise_document::Json;
use chaise_storage::Flow;

use crate::{Cursor, Query, Result};

/// Bytes of ids in a batch, which makes it a few hundred.
const BATCH_BYTES: usize = 8 * 1024;

/// Walks the whole of a cursor's plan, whatever page its query asked for. An index that holds all
/// of the selector gives the ids without a document being read.
pub struct MatchingIds {
    pub(super) cursor: Cursor,
    is_finished: bool,
}

impl MatchingIds {
    /// Begins at the first match.
    pub fn new(mut cursor: Cursor) -> Self {
        cursor.restart(Query::ask_for_all_ids);
        Self { cursor, is_finished: false }
    }

    /// The next ids, of which a step's work may find none; `None` after the last. Blocks.
    pub fn next_batch(&mut self) -> Result<Option<Vec<String>>> {
        if self.is_finished {
            return Ok(None);
        }
        let mut lines = Vec::new();
        self.is_finished = self.cursor.step(&mut lines, BATCH_BYTES)? == Flow::Break(());
        let id = |line: &[u8]| {
            let end = memchr::memrchr(b'}', line)?;
            Some(Json::new(&line[..=end]).get("_id")?.as_str()?.into_owned())
        };
        Ok(Some(lines.split(|&byte| byte == b'\n').filter_map(id).collect()))
    }
}
