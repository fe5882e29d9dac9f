//! The steps of a compaction. Each is one write, whole in itself.

use chaise_document::Content;

use super::blobs::{Ledger, Standing};
use super::draft::Stage;
use super::{Section, Store, keys};
use crate::Result;

/// The rows that one step removes. Other writes wait for at most one step.
pub const STEP_ROWS_MAX: usize = 1000;
/// The bytes of contents that one step reads.
pub const STEP_BYTES_MAX: usize = 2 << 20;

/// Frees those of the superseded contents that are still there, and returns their bytes.
pub fn free(stage: &mut Stage<'_, impl Store>, keys: Vec<Vec<u8>>) -> Result<u64> {
    let before = stage.state.garbage_bytes;
    let mut ledger = Ledger::new();
    stage.store.prefetch(Section::Superseded, keys.iter().cloned())?;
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
pub fn forget_purges(stage: &mut Stage<'_, impl Store>) -> u64 {
    let forgotten = stage.state.purges_forgotten;
    let excess =
        (stage.state.purge_sequence - forgotten).saturating_sub(stage.state.purges_max.into());
    let count = excess.min(STEP_ROWS_MAX as u64);
    (1..=count).for_each(|offset| stage.delete(Section::Purges, keys::number(forgotten + offset)));
    stage.state.purges_forgotten += count;
    count
}
