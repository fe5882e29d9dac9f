//! Compaction of one database: free superseded contents, forget old purges, give the space back.

use chaise_document::Content;

use super::blobs::{Ledger, Standing};
use super::database::Database;
use super::draft::Stage;
use super::keys::{self, Family, Section, Span};
use crate::table::OwnedSnapshot;
use crate::{DatabaseLog, Direction, Flow, KeyRange, Result};

/// The rows that one step removes. Other writes wait for at most one step.
const STEP_ROWS_MAX: usize = 1000;
/// The bytes of contents that one step reads.
const STEP_BYTES_MAX: usize = 2 << 20;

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

/// Frees those of the superseded contents that are still there, and returns their bytes.
fn free(stage: &mut Stage<'_>, keys: Vec<Vec<u8>>) -> Result<u64> {
    let before = stage.state.garbage_bytes;
    let mut ledger = Ledger::default();
    for key in keys {
        if let Some(content) = stage.get(Section::Superseded, &key)? {
            ledger.remove(&mut stage.state, Standing::Superseded, &Content::decode(&content)?);
            stage.delete(Section::Superseded, key);
        }
    }
    ledger.settle(stage)?;
    Ok(before.saturating_sub(stage.state.garbage_bytes))
}

/// Removes the oldest purge records beyond the limit, and returns how many.
fn forget_purges(stage: &mut Stage<'_>) -> u64 {
    let forgotten = stage.state.purges_forgotten;
    let excess =
        (stage.state.purge_sequence - forgotten).saturating_sub(stage.state.purges_max.into());
    let count = excess.min(STEP_ROWS_MAX as u64);
    (1..=count).for_each(|offset| stage.delete(Section::Purges, keys::number(forgotten + offset)));
    stage.state.purges_forgotten += count;
    count
}
