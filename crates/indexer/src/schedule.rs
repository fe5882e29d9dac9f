//! Decides when a pass runs, on which threads, and which indexes share it.
//!
//! Each queued index has a task that waits for a permit. The first to get one takes along every
//! other queued index of its database that stands at the same checkpoint.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use chaise_storage::DatabaseLog;
use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::pass::{Pass, Plan, Progress};
use crate::slot::{Next, Slot};
use crate::{Error, IndexerLimits, Result, Signature};

pub(crate) const DATABASE_MISSING: Error = Error::Storage(chaise_storage::Error::DatabaseMissing);

/// What the passes of all databases share.
pub(crate) struct Scheduler {
    pub limits: IndexerLimits,
    stop: CancellationToken,
    /// Mirrors `stop`, whose own check takes a lock, for the check before each document.
    is_stopped: AtomicBool,
    tasks: TaskTracker,
    pub running: Mutex<Vec<Arc<Progress>>>,
    big_permits: Arc<Semaphore>,
    small_permits: Arc<Semaphore>,
}

impl Scheduler {
    pub fn new(limits: IndexerLimits) -> Self {
        let permits =
            |count: usize| Arc::new(Semaphore::new(count.clamp(1, Semaphore::MAX_PERMITS)));
        Self {
            big_permits: permits(limits.big_passes_max),
            small_permits: permits(limits.small_passes_max),
            stop: CancellationToken::new(),
            is_stopped: AtomicBool::new(false),
            tasks: TaskTracker::new(),
            running: Mutex::default(),
            limits,
        }
    }

    pub fn is_stopped(&self) -> bool {
        self.is_stopped.load(Ordering::Relaxed)
    }

    /// Ends every pass, queued or running, and refuses later ones.
    pub async fn stop(&self) {
        self.is_stopped.store(true, Ordering::Relaxed);
        self.stop.cancel();
        self.tasks.close();
        self.tasks.wait().await;
    }
}

/// The live indexes of one database.
pub(crate) struct Group {
    pub database: Arc<dyn DatabaseLog>,
    pub scheduler: Arc<Scheduler>,
    /// Held while an index is opened, closed or destroyed, so that these never overlap on disk.
    /// Taken before `slots`, and never on an async thread.
    pub lifecycle: Mutex<()>,
    pub slots: Mutex<HashMap<Signature, Arc<Slot>>>,
}

impl Group {
    pub fn all_slots(&self) -> Vec<Arc<Slot>> {
        self.slots.lock().values().cloned().collect()
    }

    /// Does what a slot asked for. Only [`Next::Destroy`] blocks.
    pub fn follow(self: &Arc<Self>, slot: &Arc<Slot>, next: Next) {
        match next {
            Next::Nothing => {}
            Next::Pass => {
                drop(self.scheduler.tasks.spawn(Arc::clone(self).drive(Arc::clone(slot))))
            }
            Next::Retry(delay) => {
                let (group, slot) = (Arc::downgrade(self), Arc::downgrade(slot));
                tokio::spawn(async move {
                    tokio::time::sleep(delay).await;
                    if let Some((group, slot)) = group.upgrade().zip(slot.upgrade()) {
                        group.follow(&slot, slot.kick(group.database.state().sequence));
                    }
                });
            }
            Next::Destroy => {
                let _lifecycle = self.lifecycle.lock();
                if let Err(error) = self.destroy(slot) {
                    tracing::warn!(index = slot.label(), %error, "a dropped index could not be removed");
                }
            }
        }
    }

    /// Removes a dropped index that no pass uses. The caller holds `lifecycle`.
    pub fn destroy(&self, slot: &Arc<Slot>) -> Result<()> {
        let mut slots = self.slots.lock();
        let is_listed = slots.get(&slot.signature).is_some_and(|listed| Arc::ptr_eq(listed, slot));
        if !is_listed || !slot.is_dropped() || slot.is_running() {
            return Ok(());
        }
        slots.remove(&slot.signature);
        drop(slots);
        slot.index.destroy()
    }

    async fn drive(self: Arc<Self>, leader: Arc<Slot>) {
        while leader.is_queued() {
            let is_big = self.plan(&leader).is_big;
            let permit = match self.permit(is_big).await {
                Ok(permit) => permit,
                Err(error) => return leader.abandon(&error),
            };
            // The backlog may have grown while the permit was awaited.
            let plan = self.plan(&leader);
            if plan.is_big != is_big {
                continue;
            }
            let members: Vec<_> =
                self.slots.lock().values().filter(|slot| slot.claim(plan.start)).cloned().collect();
            if members.is_empty() {
                continue;
            }
            let has_leader = members.iter().any(|member| Arc::ptr_eq(member, &leader));
            let group = Arc::clone(&self);
            self.scheduler.tasks.spawn_blocking(move || {
                for (slot, next) in Pass::run(&group, members, &plan) {
                    group.follow(&slot, next);
                }
                drop(permit);
            });
            if has_leader {
                return;
            }
        }
    }

    fn plan(&self, slot: &Slot) -> Plan {
        // In this order, so that a checkpoint never merely seems to be ahead of the log.
        let start = slot.resumes_at();
        Plan::new(start, &*self.database, &self.scheduler.limits)
    }

    async fn permit(&self, is_big: bool) -> Result<OwnedSemaphorePermit> {
        let scheduler = &self.scheduler;
        let permits = if is_big { &scheduler.big_permits } else { &scheduler.small_permits };
        let mut states = self.database.watch();
        tokio::select! {
            biased;
            () = scheduler.stop.cancelled() => Err(Error::Stopped),
            _ = states.wait_for(|state| state.is_dropped) => Err(DATABASE_MISSING),
            permit = Arc::clone(permits).acquire_owned() => permit.map_err(|_| Error::Stopped),
        }
    }
}
