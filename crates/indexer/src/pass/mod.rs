//! A pass: brings some indexes of one database from their checkpoint to the end of one snapshot.
//!
//! Waiters are released only when the whole snapshot is applied. Part of the way through, a
//! document that was written early and again late still has its old rows.

mod build;
mod crew;
mod plan;
mod progress;
mod update;

use std::sync::{Arc, OnceLock};
use std::thread;

use chaise_document::Record;
use chaise_storage::{Flow, Snapshot};

use self::crew::{Crew, Member, without_panic};
pub(crate) use self::plan::Plan;
pub use self::progress::PassInfo;
pub(crate) use self::progress::Progress;
use crate::schedule::{DATABASE_MISSING, Group};
use crate::slot::{Next, Slot};
use crate::{Checkpoint, Error, Mode, Result};

/// Mappers recurse over users' documents and programs.
const STACK_BYTES: usize = 8 << 20;
/// Fewer documents than this are not worth the start of a thread and its workers.
const DOCUMENTS_PER_THREAD_MIN: u64 = 256;

pub(crate) struct Pass<'a> {
    group: &'a Group,
    members: Vec<Member>,
    progress: Arc<Progress>,
}

/// Feeds a crew the next chunk that no other thread has taken. Breaks when there is none.
type Feed<'a> = dyn Fn(&mut Crew<'_>) -> Result<Flow> + Sync + 'a;

impl<'a> Pass<'a> {
    /// Runs a pass for slots that were claimed, and settles them. Blocks.
    pub fn run(group: &'a Group, slots: Vec<Arc<Slot>>, plan: &Plan) -> Vec<(Arc<Slot>, Next)> {
        let mode = if plan.resume.is_some() { Mode::Update } else { Mode::Build };
        let labels = slots.iter().map(|slot| slot.label()).collect();
        let progress =
            Arc::new(Progress::new(Arc::clone(&group.database.identity().name), labels, mode));
        let members =
            slots.into_iter().map(|slot| Member { slot, failure: OnceLock::new() }).collect();
        let pass = Pass { group, members, progress };

        let running = &group.scheduler.running;
        running.lock().push(Arc::clone(&pass.progress));
        let work = || without_panic(|| pass.catch_up(plan.resume));
        let outcome = if plan.is_big { at_low_priority(work) } else { work() };
        running.lock().retain(|progress| !Arc::ptr_eq(progress, &pass.progress));

        let settle = |Member { slot, failure }| {
            let outcome = OnceLock::into_inner(failure).map_or_else(|| outcome.clone(), Err);
            let next = slot.settle(outcome, mode == Mode::Build, &group.scheduler.limits);
            (slot, next)
        };
        pass.members.into_iter().map(settle).collect()
    }

    fn catch_up(&self, resume: Option<Checkpoint>) -> Result<u64> {
        let snapshot = self.group.database.snapshot()?;
        let state = snapshot.state()?;
        let end = Checkpoint::at(&*self.group.database, &state);
        match resume {
            // Compaction may have forgotten purges since the plan was made.
            Some(start) if start.purge_sequence >= state.purges_forgotten => {
                // Every commit on the way rests on the whole snapshot, so each has its seal.
                self.update(&*snapshot, Checkpoint { token: end.token, ..start }, end)?
            }
            _ => self.build(&*snapshot, end)?,
        }
        Ok(end.sequence)
    }

    /// Feeds one transaction of each index, on as many threads as `documents` deserve, and commits.
    fn transact(
        &self,
        mode: Mode,
        snapshot: &dyn Snapshot,
        documents: u64,
        feed: &Feed<'_>,
        checkpoint: impl FnOnce() -> Checkpoint,
    ) {
        if !self.is_active() {
            return;
        }
        let begun = self
            .members
            .iter()
            .map(|member| Some((member, member.attempt(|| member.slot.index.begin(mode))?)));
        let transactions: Vec<_> = begun.flatten().collect();
        let share = || {
            let fed = without_panic(|| {
                let mut crew = Crew::new(&transactions, snapshot);
                while self.is_active() && feed(&mut crew)?.is_continue() {}
                crew.finish();
                Ok(())
            });
            fed.unwrap_or_else(|error| self.fail(&error));
        };
        if documents > 0 {
            thread::scope(|scope| {
                for _ in 1..self.threads_for(documents) {
                    // Chunks are pulled, so a thread that cannot start leaves its share to the rest.
                    let _ = worker_thread().spawn_scoped(scope, share);
                }
                share();
            });
        }
        let checkpoint = checkpoint();
        for (member, transaction) in transactions {
            if self.is_active() {
                member.attempt(|| transaction.commit(checkpoint));
            }
        }
    }

    fn threads_for(&self, documents: u64) -> u64 {
        (documents / DOCUMENTS_PER_THREAD_MIN)
            .min(self.group.scheduler.limits.threads_max as u64)
            .max(1)
    }

    /// Feeds one document, and breaks if the rest of its chunk is no longer wanted.
    fn feed(&self, crew: &mut Crew<'_>, id: &str, record: Option<Record<'_>>) -> Flow {
        if self.group.scheduler.is_stopped() {
            self.fail(&Error::Stopped);
        }
        crew.feed(id, record)
    }

    /// Whether any index still wants the pass to go on.
    fn is_active(&self) -> bool {
        if self.group.scheduler.is_stopped() {
            self.fail(&Error::Stopped);
        } else if self.group.database.state().is_dropped {
            self.fail(&DATABASE_MISSING);
        }
        self.members.iter().any(Member::is_active)
    }

    fn fail(&self, error: &Error) {
        self.members.iter().for_each(|member| member.fail(error.clone()));
    }
}

fn worker_thread() -> thread::Builder {
    thread::Builder::new().name("indexer".to_owned()).stack_size(STACK_BYTES)
}

/// Runs `work` on a thread of its own, since a priority once lowered cannot be raised again.
/// The threads that it starts inherit the priority.
fn at_low_priority(work: impl FnOnce() -> Result<u64> + Send) -> Result<u64> {
    thread::scope(|scope| {
        let started = worker_thread().spawn_scoped(scope, || {
            // Elsewhere niceness belongs to the whole process. At 10, a thread gets about a tenth
            // of a core that requests compete for.
            #[cfg(target_os = "linux")]
            let _ = rustix::process::nice(10);
            work()
        });
        let thread = started
            .map_err(|error| Error::Failed(format!("no thread could be started: {error}")))?;
        thread.join().unwrap_or_else(|_| Err(Error::Failed("the pass panicked".to_owned())))
    })
}
