//! One live index: how far it has come, and who waits for it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use chaise_storage::DatabaseLog;
use parking_lot::Mutex;
use tokio::sync::oneshot;

use crate::{Checkpoint, Error, Index, IndexerLimits, Result, Signature};

pub(crate) struct Slot {
    pub signature: Signature,
    pub index: Arc<dyn Index>,
    /// One more than the sequence up to which every write is reflected; 0 if none is known to be.
    reached: AtomicU64,
    /// Written under the lock of `state`.
    is_dropped: AtomicBool,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    label: String,
    phase: Phase,
    waiters: Vec<Waiter>,
    /// A background update is owed.
    is_kicked: bool,
    /// The running pass was asked for in the background, so nobody else would repeat it.
    is_background: bool,
    is_damaged: bool,
    failures: u32,
    paused_until: Option<Instant>,
}

#[derive(Default, PartialEq, Clone, Copy)]
enum Phase {
    #[default]
    Idle,
    Queued,
    Running,
}

struct Waiter {
    sequence: u64,
    answer: oneshot::Sender<Result<()>>,
}

/// What the scheduler owes a slot after a change of its state.
#[must_use]
#[derive(PartialEq)]
pub(crate) enum Next {
    Nothing,
    /// It has been queued, and needs a task.
    Pass,
    /// A kick after this long.
    Retry(Duration),
    /// It was dropped, and no pass uses it.
    Destroy,
}

impl Slot {
    pub fn new(signature: Signature, index: Arc<dyn Index>, database: &dyn DatabaseLog) -> Self {
        let state = database.state();
        // An earlier checkpoint may be that of half an update, which promises nothing.
        let latest = Checkpoint::at(database, &state);
        let checkpoint = index.checkpoint();
        let reached = if checkpoint == Some(latest) { state.sequence + 1 } else { 0 };
        // As after the log alone was restored. It is noted now, because later writes would take
        // the log past the checkpoint and hide that the two tell different histories.
        let is_damaged = checkpoint.is_some_and(|stored| {
            !database.honours(stored.token)
                || stored.sequence > latest.sequence
                || stored.purge_sequence > latest.purge_sequence
        });
        Self {
            signature,
            index,
            reached: reached.into(),
            is_dropped: false.into(),
            state: Mutex::new(State { is_damaged, ..State::default() }),
        }
    }

    pub fn has_reached(&self, sequence: u64) -> bool {
        self.reached.load(Ordering::Acquire) > sequence
    }

    pub fn is_dropped(&self) -> bool {
        self.is_dropped.load(Ordering::Acquire)
    }

    pub fn is_damaged(&self) -> bool {
        self.state.lock().is_damaged
    }

    pub fn is_queued(&self) -> bool {
        self.state.lock().phase == Phase::Queued
    }

    pub fn is_running(&self) -> bool {
        self.state.lock().phase == Phase::Running
    }

    pub fn waiter_count(&self) -> usize {
        self.state.lock().waiters.iter().filter(|waiter| !waiter.answer.is_closed()).count()
    }

    pub fn label(&self) -> String {
        self.state.lock().label.clone()
    }

    /// Names the index, and takes back a drop that a running pass has delayed.
    pub fn adopt(&self, label: &str) {
        let mut state = self.state.lock();
        label.clone_into(&mut state.label);
        self.is_dropped.store(false, Ordering::Release);
    }

    /// The checkpoint from which the next pass would go on, if there is anything to go on from.
    pub fn resumes_at(&self) -> Option<Checkpoint> {
        self.index.checkpoint().filter(|_| !self.is_damaged())
    }

    pub fn add_waiter(&self, sequence: u64, answer: oneshot::Sender<Result<()>>) -> Next {
        let mut state = self.state.lock();
        if self.is_dropped() || self.has_reached(sequence) {
            let _ = answer.send(if self.is_dropped() { Err(Error::Dropped) } else { Ok(()) });
            return Next::Nothing;
        }
        if state.waiters.len() == state.waiters.capacity() {
            // Queries that gave up must not pile up during a long build.
            state.waiters.retain(|waiter| !waiter.answer.is_closed());
        }
        state.waiters.push(Waiter { sequence, answer });
        state.queue()
    }

    pub fn kick(&self, sequence: u64) -> Next {
        let mut state = self.state.lock();
        let is_paused = state.paused_until.is_some_and(|until| Instant::now() < until);
        if self.is_dropped() || self.has_reached(sequence) || is_paused {
            return Next::Nothing;
        }
        state.is_kicked = true;
        state.queue()
    }

    pub fn mark_damaged(&self) {
        let mut state = self.state.lock();
        state.is_damaged = true;
        self.reached.store(0, Ordering::Release);
    }

    /// Takes a queued slot into a pass, unless it stands at another checkpoint.
    pub fn claim(&self, checkpoint: Option<Checkpoint>) -> bool {
        let mut state = self.state.lock();
        let own = self.index.checkpoint().filter(|_| !state.is_damaged);
        if state.phase != Phase::Queued || own != checkpoint {
            return false;
        }
        state.phase = Phase::Running;
        state.is_background = std::mem::take(&mut state.is_kicked);
        true
    }

    /// Ends a pass, which reached a sequence or failed.
    pub fn settle(&self, outcome: Result<u64>, was_build: bool, limits: &IndexerLimits) -> Next {
        let mut state = self.state.lock();
        state.phase = Phase::Idle;
        if self.is_dropped() {
            return Next::Destroy;
        }
        match outcome {
            Ok(sequence) if was_build || !state.is_damaged => {
                (state.is_damaged, state.failures, state.paused_until) = (false, 0, None);
                self.reached.store(sequence + 1, Ordering::Release);
                for waiter in state.waiters.extract_if(.., |waiter| waiter.sequence <= sequence) {
                    let _ = waiter.answer.send(Ok(()));
                }
            }
            // A query met damage meanwhile, or a drop was taken back.
            Ok(_) | Err(Error::Dropped) => state.is_kicked |= state.is_background,
            Err(Error::Damaged(cause)) if !was_build => {
                tracing::warn!(index = state.label, cause, "rebuilding a damaged index");
                (state.is_damaged, state.is_kicked) = (true, true);
                self.reached.store(0, Ordering::Release);
            }
            Err(error) => return state.back_off(&error, limits),
        }
        state.waiters.retain(|waiter| !waiter.answer.is_closed());
        if state.is_kicked || !state.waiters.is_empty() { state.queue() } else { Next::Nothing }
    }

    /// Gives up a pass that has not begun.
    pub fn abandon(&self, error: &Error) {
        let mut state = self.state.lock();
        if state.phase == Phase::Queued {
            state.phase = Phase::Idle;
            state.fail_waiters(error);
        }
    }

    pub fn mark_dropped(&self, error: &Error) -> Next {
        let mut state = self.state.lock();
        self.is_dropped.store(true, Ordering::Release);
        state.fail_waiters(error);
        if state.phase == Phase::Running {
            return Next::Nothing;
        }
        state.phase = Phase::Idle;
        Next::Destroy
    }
}

impl State {
    fn queue(&mut self) -> Next {
        if self.phase != Phase::Idle {
            return Next::Nothing;
        }
        self.phase = Phase::Queued;
        Next::Pass
    }

    fn fail_waiters(&mut self, error: &Error) {
        self.is_kicked = false;
        for waiter in self.waiters.drain(..) {
            let _ = waiter.answer.send(Err(error.clone()));
        }
    }

    fn back_off(&mut self, error: &Error, limits: &IndexerLimits) -> Next {
        self.fail_waiters(error);
        if matches!(error, Error::Stopped | Error::Storage(chaise_storage::Error::DatabaseMissing))
        {
            return Next::Nothing;
        }
        tracing::error!(index = self.label, %error, "an index could not be updated");
        let doublings = self.failures.min(limits.retries_max);
        let delay = limits.retry_delay_min.saturating_mul(2u32.saturating_pow(doublings));
        self.failures = self.failures.saturating_add(1);
        self.paused_until = Instant::now().checked_add(delay);
        if self.is_background && self.failures <= limits.retries_max {
            Next::Retry(delay)
        } else {
            Next::Nothing
        }
    }
}
