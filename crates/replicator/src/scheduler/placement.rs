//! Which node runs which job.

use super::Scheduler;
use super::document::DocumentKey;

impl Scheduler {
    /// Whether this node may run the job of a document. It is asked whenever a document is taken
    /// up. A server has its log to itself, so it runs them all.
    pub(super) fn may_run(&self, _document: &DocumentKey) -> bool {
        true
    }
}
