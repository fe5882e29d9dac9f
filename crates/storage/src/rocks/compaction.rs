//! Compaction of one database: free superseded contents, forget old purges, give the space back.

use super::database::Database;
use super::keys::{Family, Span};
use crate::rows::Section;
use crate::rows::compaction::{STEP_BYTES_MAX, STEP_ROWS_MAX, forget_purges, free};
use crate::table::OwnedSnapshot;
use crate::{DatabaseLog, Direction, Flow, KeyRange, Result};

/// Compacts in steps, each whole in itself. Progress counts the garbage bytes, then the families.
pub fn compact(database: &Database, progress: &mut dyn FnMut(u64, u64) -> Flow) -> Result<()> {
    let garbage = database.state().garbage_bytes;
    let total = garbage + Family::OF_DATABASES.len() as u64;
    let mut freed = 0;

    // What is superseded from now on is left to the next compaction, so that this one ends.
    let snapshot = OwnedSnapshot::take(database.shared.rocks.clone());
    let mut cursor = database
        .table(Section::Superseded)?
        .at(&snapshot)
        .uncached()
        .cursor(&KeyRange::all(), Direction::Ascending)?;
    while cursor.row().is_some() {
        if progress(freed.min(garbage), total).is_break() {
            return Ok(());
        }
        let (mut step, mut bytes) = (Vec::new(), 0);
        while let Some((key, value)) =
            cursor.row().filter(|_| step.len() < STEP_ROWS_MAX && bytes < STEP_BYTES_MAX)
        {
            step.push(key.to_vec());
            bytes += value.len();
            cursor.advance()?;
        }
        freed += database.submit(bytes, move |stage| free(stage, step)).wait()?;
    }
    // A snapshot would keep RocksDB from dropping what has just been freed.
    drop(cursor);
    drop(snapshot);

    while database.submit(0, |stage| Ok(forget_purges(stage))).wait()? == STEP_ROWS_MAX as u64 {
        if progress(garbage, total).is_break() {
            return Ok(());
        }
    }

    database.shared.flush()?;
    let span = Span::prefix(&database.prefix);
    for (done, family) in (garbage..).zip(Family::OF_DATABASES) {
        if progress(done, total).is_break() {
            return Ok(());
        }
        database.shared.rewrite(family, &span)?;
    }
    let _ = progress(total, total);
    Ok(())
}
