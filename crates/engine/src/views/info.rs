//! What `_info` tells of a design document's views.

use std::collections::HashSet;

use chaise_indexer::{Signature, Skipped};

use super::OpenView;
use crate::{Database, Result, blocking};

/// The views of one design document, taken together. Views that share an index count once.
pub struct DesignInfo {
    /// The `language` of the document.
    pub language: String,
    /// Changes whenever the definition of a view does.
    pub signature: Signature,
    /// The version of the order of strings.
    pub collator_version: &'static str,
    /// The sequence that all the views have reached.
    pub sequence: u64,
    /// The purge that all of them have reached.
    pub purge_sequence: u64,
    /// The changes that some view has yet to see.
    pub pending_count: u64,
    /// The queries that wait for an update.
    pub waiting_count: usize,
    /// Whether an update is queued or running.
    pub is_updating: bool,
    /// Whether a compaction that was asked for is queued or running.
    pub is_compacting: bool,
    /// An estimate of the bytes on disk.
    pub disk_bytes: u64,
    /// The bytes of the rows, before compression.
    pub row_bytes: u64,
    /// The documents that each view leaves out, by its name; views that leave none out are absent.
    pub skipped: Vec<(String, Skipped)>,
}

impl Database {
    /// The state of a design document's views. It neither waits for them nor starts an update.
    pub async fn design_info(&self, design_id: &str) -> Result<DesignInfo> {
        let document = self.design_document(design_id).await?;
        let mut views = self.views_of(&document, |_| true).await?;
        let mut seen = HashSet::new();
        views.retain(|view| seen.insert(view.index.signature()));
        let language = document.body().get("language").and_then(|language| language.as_str());
        let language = language.as_deref().unwrap_or("javascript").to_owned();
        let database = self.clone();
        blocking(move || database.gather(language, views)).await
    }

    fn gather(&self, language: String, views: Vec<OpenView>) -> Result<DesignInfo> {
        let snapshot = self.snapshot()?;
        let state = snapshot.state()?;
        let signatures: Vec<u8> = views.iter().flat_map(|view| view.index.signature().0).collect();
        let mut info = DesignInfo {
            language,
            signature: Signature::new("design", &signatures, &[]),
            collator_version: chaise_collation::FINGERPRINT,
            sequence: state.sequence,
            purge_sequence: state.purge_sequence,
            pending_count: 0,
            waiting_count: 0,
            is_updating: false,
            is_compacting: false,
            disk_bytes: 0,
            row_bytes: 0,
            skipped: Vec::new(),
        };
        for OpenView { name, index, .. } in views {
            info.is_updating |= index.is_updating();
            info.is_compacting |= self.is_compacting_index(index.signature());
            info.waiting_count += index.waiter_count();
            let reader = index.reader()?;
            let (sequence, purge_sequence) =
                reader.checkpoint().map_or((0, 0), |at| (at.sequence, at.purge_sequence));
            info.sequence = info.sequence.min(sequence);
            info.purge_sequence = info.purge_sequence.min(purge_sequence);
            if let Some(rows) = reader.rows() {
                info.disk_bytes += rows.disk_size()?;
                info.row_bytes += rows.statistics().row_bytes;
            }
            if *reader.skipped() != Skipped::default() {
                info.skipped.push((name, reader.skipped().clone()));
            }
        }
        if info.sequence < state.sequence {
            info.pending_count = snapshot.count_changes(info.sequence + 1..=state.sequence)?;
        }
        Ok(info)
    }
}
