//! Reads a segment's checksums, which tantivy never does by itself.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering;

use tantivy::Result;
use tantivy::error::DataCorruption;

use super::{COMPONENTS, TextSegment};

impl TextSegment {
    /// Reads all of the segment's file, if it has one, and remembers damage.
    pub(crate) fn check(&self) -> Result<()> {
        let Some(file_name) = self.file_name() else { return Ok(()) };
        let segment = &self.content.segment;
        let is_sound = |component| {
            let path = segment.relative_path(component);
            matches!(segment.index().directory().validate_checksum(&path), Ok(true))
        };
        // Tantivy trusts the footer that holds the checksum.
        if catch_unwind(AssertUnwindSafe(|| COMPONENTS.into_iter().all(is_sound))).unwrap_or(false)
        {
            return Ok(());
        }
        self.content.is_damaged.store(true, Ordering::Relaxed);
        Err(DataCorruption::new(file_name.into(), "its checksum is wrong".to_owned()).into())
    }

    /// Whether a check has failed.
    pub(crate) fn is_damaged(&self) -> bool {
        self.content.is_damaged.load(Ordering::Relaxed)
    }
}
