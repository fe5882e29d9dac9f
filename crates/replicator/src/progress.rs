//! What a replication has done so far.

use serde_json::{Map, Value};
use tokio::sync::watch;

/// A live view of a replication. Clones share it, and counts add up over the runs that use it.
#[derive(Debug, Clone, Default)]
pub struct Progress(watch::Sender<State>);

#[derive(Debug, Default)]
pub(crate) struct State {
    pub counts: Counts,
    pub is_started: bool,
    pub pending: Option<u64>,
    /// The latest sequence seen at the source.
    pub source_sequence: Option<Value>,
    /// Everything up to here is at the target.
    pub through_sequence: Option<Value>,
    pub checkpointed_sequence: Option<Value>,
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Counts {
    pub checked: u64,
    pub missing: u64,
    pub read: u64,
    pub written: u64,
    pub refused: u64,
    pub bulk_documents: u64,
    pub bulk_attempts: u64,
}

impl Counts {
    pub fn add(&mut self, more: Self) {
        self.checked += more.checked;
        self.missing += more.missing;
        self.read += more.read;
        self.written += more.written;
        self.refused += more.refused;
        self.bulk_documents += more.bulk_documents;
        self.bulk_attempts += more.bulk_attempts;
    }

    /// CouchDB has two spellings of the first two names.
    pub fn members(&self, checked: &str, missing: &str) -> Map<String, Value> {
        let members = [
            (checked, self.checked),
            (missing, self.missing),
            ("docs_read", self.read),
            ("docs_written", self.written),
            ("doc_write_failures", self.refused),
            ("bulk_get_docs", self.bulk_documents),
            ("bulk_get_attempts", self.bulk_attempts),
        ];
        members.into_iter().map(|(name, count)| (name.to_owned(), count.into())).collect()
    }
}

impl Progress {
    /// The members that `_active_tasks` and `_scheduler` show.
    pub fn report(&self) -> Map<String, Value> {
        let state = self.0.borrow();
        let mut report = state.counts.members("revisions_checked", "missing_revisions_found");
        report.insert("changes_pending".to_owned(), state.pending.into());
        for (name, sequence) in [
            ("checkpointed_source_seq", &state.checkpointed_sequence),
            ("source_seq", &state.source_sequence),
            ("through_seq", &state.through_sequence),
        ] {
            report.insert(name.to_owned(), sequence.clone().unwrap_or(0.into()));
        }
        report
    }

    /// Resolves once both sides have been opened.
    pub async fn started(&self) {
        // It cannot fail, because `self` is a sender.
        let _ = self.0.subscribe().wait_for(|state| state.is_started).await;
    }

    pub(crate) fn update(&self, change: impl FnOnce(&mut State)) {
        self.0.send_modify(change);
    }
}
