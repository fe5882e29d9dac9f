//! Keeps the time and output of the running call within their limits.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::{Failure, Limits};

/// Lines that one call may write to the log.
const LOG_LINES_MAX: u32 = 100;

/// What the running call has left. QuickJS asks it now and then whether to stop.
pub(crate) struct Watch {
    pub limits: Limits,
    state: Mutex<State>,
}

struct State {
    deadline: Instant,
    output_bytes: usize,
    log_lines: u32,
    verdict: Option<Failure>,
}

impl State {
    fn new(limits: &Limits) -> Self {
        Self {
            deadline: Instant::now() + limits.time,
            output_bytes: 0,
            log_lines: 0,
            verdict: None,
        }
    }
}

impl Watch {
    pub fn new(limits: Limits) -> Self {
        let state = Mutex::new(State::new(&limits));
        Self { limits, state }
    }

    /// Gives a full allowance, unless the function has been stopped.
    pub fn renew(&self) {
        let mut state = self.state.lock();
        if state.verdict.is_none() {
            *state = State::new(&self.limits);
        }
    }

    /// Gives back time that was spent waiting for the host.
    pub fn extend(&self, time: Duration) {
        self.state.lock().deadline += time;
    }

    /// Stops the function for good, whatever it catches, and gives the error to unwind with.
    pub fn stop(&self, failure: Failure) -> rquickjs::Error {
        self.state.lock().verdict.get_or_insert(failure);
        rquickjs::Error::Unknown
    }

    /// Why the function was stopped, if it was.
    pub fn verdict(&self) -> Option<Failure> {
        self.state.lock().verdict.clone()
    }

    pub fn should_interrupt(&self) -> bool {
        let mut state = self.state.lock();
        if state.verdict.is_none() && Instant::now() >= state.deadline {
            state.verdict = Some(Failure::Limit(format!(
                "the function ran for more than {} ms ([couchdb] os_process_timeout)",
                self.limits.time.as_millis()
            )));
        }
        state.verdict.is_some()
    }

    pub fn count_output(&self, bytes: usize) -> rquickjs::Result<()> {
        let mut state = self.state.lock();
        state.output_bytes += bytes;
        if state.output_bytes <= self.limits.output_bytes {
            return Ok(());
        }
        drop(state);
        Err(self.stop(Failure::Limit(format!(
            "the function gave more than {} bytes ([javascript] output_bytes_max)",
            self.limits.output_bytes
        ))))
    }

    /// Counts a line of the log, and tells whether it may be written.
    pub fn admit_log_line(&self) -> bool {
        let mut state = self.state.lock();
        state.log_lines = state.log_lines.saturating_add(1);
        state.log_lines <= LOG_LINES_MAX
    }
}
