//! The time limit of a search.

use std::time::{Duration, Instant};

use super::error::{Result, SearchError};

/// Started with a search, and read between its steps.
pub(super) struct Clock {
    started: Instant,
    allowed: Duration,
}

impl Clock {
    pub fn start(allowed: Duration) -> Self {
        let started = Instant::now();
        Self { started, allowed }
    }

    pub fn check(&self) -> Result<()> {
        if self.started.elapsed() >= self.allowed {
            return Err(SearchError::TimedOut(self.allowed.as_millis()));
        }
        Ok(())
    }
}
