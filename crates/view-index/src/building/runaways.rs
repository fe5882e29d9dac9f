//! Pauses a view whose functions keep running into their limits.
//!
//! A limit bounds one call, but a million such calls would still take weeks, and the database's
//! other indexes share the pass. So the time that they lose is added up. When it passes a budget,
//! the view's passes fail for a while, which leaves no trace in its index.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use chaise_indexer::{Error, Result};
use parking_lot::Mutex;

use crate::ViewLimits;

/// The debt shrinks by this part of the time that passes, so that rare runaways never add up.
const FORGIVEN_PART: u32 = 10;

/// The time that one view, or other index with a function, has lost, on all threads together.
pub struct Runaways {
    budget: Duration,
    pause: Duration,
    /// Spares each document the lock.
    may_be_paused: AtomicBool,
    state: Mutex<State>,
}

struct State {
    lost: Duration,
    counted_at: Instant,
    /// The last failure.
    cause: String,
}

impl Runaways {
    /// No time is lost yet.
    pub fn new(limits: &ViewLimits) -> Self {
        let state =
            State { lost: Duration::ZERO, counted_at: Instant::now(), cause: String::new() };
        Self {
            budget: limits.runaway_time_max,
            pause: limits.runaway_pause,
            may_be_paused: AtomicBool::new(false),
            state: Mutex::new(state),
        }
    }

    /// Counts a call that ended at a limit.
    pub fn add(&self, lost: Duration, cause: &str) {
        let mut state = self.state.lock();
        let forgiven = state.counted_at.elapsed() / FORGIVEN_PART;
        let lost = state.lost.saturating_sub(forgiven) + lost;
        *state = State { lost, counted_at: Instant::now(), cause: cause.to_owned() };
        self.may_be_paused.fetch_or(lost > self.budget, Ordering::Relaxed);
    }

    /// Why the view is paused, if it is.
    pub fn pause_reason(&self) -> Option<String> {
        if !self.may_be_paused.load(Ordering::Relaxed) {
            return None;
        }
        let mut state = self.state.lock();
        if state.counted_at.elapsed() >= self.pause {
            state.lost = Duration::ZERO;
            self.may_be_paused.store(false, Ordering::Relaxed);
            return None;
        }
        Some(format!(
            "The view is paused, because its functions keep reaching a limit \
             (`runaway_time_ms_max`). The last time: {}",
            state.cause
        ))
    }

    /// Fails while the view is paused.
    pub fn check(&self) -> Result<()> {
        self.pause_reason()
            .map_or(Ok(()), |reason| Err(Error::Program { name: "runaway_view", reason }))
    }
}
