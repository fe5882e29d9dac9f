//! Compaction of one database. The sweep and PostgreSQL's vacuum then make the space free for reuse.

use std::sync::Arc;

use super::database::Database;
use super::reading::PostgresReading;
use crate::rows::Section;
use crate::rows::compaction::{STEP_BYTES_MAX, STEP_ROWS_MAX, forget_purges, free};
use crate::{DatabaseLog, Direction, Flow, KeyRange, Result};

/// Compacts in steps, each whole in itself. Progress counts the garbage bytes.
pub fn compact(database: &Arc<Database>, progress: &mut dyn FnMut(u64, u64) -> Flow) -> Result<()> {
    let garbage = database.state().garbage_bytes;
    let (total, mut freed, mut rest) = (garbage + 1, 0, KeyRange::all());
    while !rest.is_empty() {
        if progress(freed.min(garbage), total).is_break() {
            return Ok(());
        }
        // A snapshot for each step, since one for all would keep every freed row in the history.
        // The keys only rise, so it ends however much is superseded meanwhile.
        let reading = PostgresReading::new(database.clone(), database.moment());
        let page =
            reading.keys_of(Section::Superseded, &rest, Direction::Ascending, STEP_ROWS_MAX)?;
        rest = page.beyond(&rest);
        let mut entries = page.entries.into_iter().peekable();
        while entries.peek().is_some() {
            let (mut step, mut bytes) = (Vec::new(), 0);
            while let Some(entry) = entries.next_if(|_| bytes < STEP_BYTES_MAX) {
                bytes += entry.length;
                step.push(entry.key);
            }
            freed += database.submit(bytes, Vec::new(), move |stage| free(stage, step)).wait()?;
        }
    }
    while database.submit(0, Vec::new(), |stage| Ok(forget_purges(stage))).wait()?
        == STEP_ROWS_MAX as u64
    {
        if progress(garbage, total).is_break() {
            return Ok(());
        }
    }
    let _ = progress(total, total);
    Ok(())
}
