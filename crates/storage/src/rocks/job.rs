//! One call that changes the log, on its way to the committer.

use super::group::Group;
use crate::rows::queue::{Answer, Queue, contain_panic};
use crate::{Pending, Result};

/// One call that changes the log.
pub struct Job {
    /// The number of the database that it writes to; `None` for a job on the catalog.
    pub database: Option<u64>,
    /// Adds the job's changes to a group, all or none.
    pub run: Box<dyn FnOnce(&mut Group<'_>) -> Answer + Send>,
}

impl Queue<Job> {
    /// Has the committer run `work`, which writes about `bytes`.
    pub fn submit<T: Send + 'static>(
        &self,
        database: Option<u64>,
        bytes: usize,
        work: impl FnOnce(&mut Group<'_>) -> Result<T> + Send + 'static,
    ) -> Pending<T> {
        let (promise, pending) = Pending::new();
        let run = Box::new(move |group: &mut Group<'_>| -> Answer {
            let result = contain_panic(|| work(group));
            Box::new(move |written| promise.settle(written.and(result)))
        });
        match self.push(Job { database, run }, bytes) {
            Ok(()) => pending,
            Err(error) => Pending::ready(Err(error)),
        }
    }
}
