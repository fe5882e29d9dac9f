//! The indexes of a pass, and one thread's workers for them.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock};

use chaise_document::Record;
use chaise_storage::{Flow, Snapshot};

use crate::slot::Slot;
use crate::{Error, Result, Transaction, Worker};

/// One index in a pass. Its failure takes it out of the pass, and the others go on.
pub(super) struct Member {
    pub slot: Arc<Slot>,
    pub failure: OnceLock<Error>,
}

impl Member {
    pub fn fail(&self, error: Error) {
        let _ = self.failure.set(error);
    }

    pub fn is_active(&self) -> bool {
        if self.slot.is_dropped() {
            self.fail(Error::Dropped);
        }
        self.failure.get().is_none()
    }

    /// Calls into the index, unless it is out of the pass. An error or a panic takes it out.
    pub fn attempt<T>(&self, call: impl FnOnce() -> Result<T>) -> Option<T> {
        if !self.is_active() {
            return None;
        }
        without_panic(call).map_err(|error| self.fail(error)).ok()
    }
}

pub(super) fn without_panic<T>(call: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(call))
        .unwrap_or_else(|panic| Err(Error::Failed(message(&*panic))))
}

fn message(panic: &(dyn Any + Send)) -> String {
    let text = panic
        .downcast_ref::<&str>()
        .copied()
        .or(panic.downcast_ref::<String>().map(String::as_str));
    format!("a worker panicked: {}", text.unwrap_or("no message"))
}

/// The workers of one thread, one for each index, so that a document is read once for all.
pub(super) struct Crew<'a> {
    workers: Vec<(&'a Member, Box<dyn Worker + 'a>)>,
    snapshot: &'a dyn Snapshot,
}

impl<'a> Crew<'a> {
    pub fn new(
        transactions: &'a [(&Member, Box<dyn Transaction + '_>)],
        snapshot: &'a dyn Snapshot,
    ) -> Self {
        let workers = transactions.iter().filter_map(|(member, transaction)| {
            Some((*member, member.attempt(|| transaction.worker())?))
        });
        Self { workers: workers.collect(), snapshot }
    }

    /// Feeds a document's present state to every index. Breaks once no index is left.
    pub fn feed(&mut self, id: &str, record: Option<Record<'_>>) -> Flow {
        let record = record.filter(|record| !record.is_deleted());
        let mut flow = Flow::Break(());
        for (member, worker) in &mut self.workers {
            let fed = member.attempt(|| match record {
                Some(record) => worker.document(id, record, self.snapshot),
                None => worker.remove(id),
            });
            if fed.is_some() {
                flow = Flow::Continue(());
            }
        }
        flow
    }

    pub fn held_bytes(&self) -> usize {
        self.workers.iter().map(|(_, worker)| worker.held_bytes()).sum()
    }

    pub fn finish(self) {
        for (member, worker) in self.workers {
            member.attempt(|| worker.finish());
        }
    }
}
