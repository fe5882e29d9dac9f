//! What a pass will do, judged from counters alone.

use chaise_storage::DatabaseLog;

use crate::{Checkpoint, IndexerLimits};

pub(crate) struct Plan {
    /// The checkpoint that the indexes of the pass have in common.
    pub start: Option<Checkpoint>,
    /// Where an update resumes; `None` for a build.
    pub resume: Option<Checkpoint>,
    pub is_big: bool,
}

impl Plan {
    pub fn new(
        start: Option<Checkpoint>,
        database: &dyn DatabaseLog,
        limits: &IndexerLimits,
    ) -> Self {
        let state = database.state();
        let resume = start.filter(|checkpoint| {
            database.honours(checkpoint.token)
                && checkpoint.sequence <= state.sequence
                && (state.purges_forgotten..=state.purge_sequence).contains(&checkpoint.purge_sequence)
                // An index of an empty database has nothing to keep, and a build loads faster.
                && (checkpoint.sequence > 0 || state.sequence <= limits.small_pass_documents_max)
        });
        let documents = resume.map_or(state.document_count, |checkpoint| {
            let changes = (state.sequence - checkpoint.sequence)
                .min(state.document_count + state.deleted_count);
            changes + (state.purge_sequence - checkpoint.purge_sequence)
        });
        let bytes = documents.saturating_mul(state.live_bytes / state.document_count.max(1));
        let is_big =
            documents > limits.small_pass_documents_max || bytes > limits.small_pass_bytes_max;
        Self { start, resume, is_big }
    }
}
