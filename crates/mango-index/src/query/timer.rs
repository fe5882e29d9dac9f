//! Tells when a step has had its time, without reading the clock for every row.

use std::cell::Cell;
use std::time::{Duration, Instant};

/// How long a step may keep its thread. A client that leaves is noticed between steps.
const STEP_TIME_MAX: Duration = Duration::from_millis(10);

/// While readings of the clock lie closer than this, the rows between two of them double.
const READING_INTERVAL: Duration = Duration::from_micros(20);

/// Rows between two readings. So many slow rows can follow quick ones before the step ends.
const STRIDE_MAX: u32 = 16;

pub(super) struct StepTimer {
    deadline: Instant,
    last_reading: Cell<Instant>,
    stride: Cell<u32>,
    until_reading: Cell<u32>,
}

impl StepTimer {
    pub fn start() -> Self {
        let now = Instant::now();
        Self {
            deadline: now + STEP_TIME_MAX,
            last_reading: Cell::new(now),
            stride: Cell::new(1),
            until_reading: Cell::new(0),
        }
    }

    /// Asked after each row. Once it is true, it stays so.
    #[inline]
    pub fn is_up(&self) -> bool {
        if let Some(rows) = self.until_reading.get().checked_sub(1) {
            self.until_reading.set(rows);
            return false;
        }
        let now = Instant::now();
        if now >= self.deadline {
            return true;
        }
        let is_quick = now - self.last_reading.replace(now) < READING_INTERVAL;
        self.stride.set(if is_quick { STRIDE_MAX.min(2 * self.stride.get()) } else { 1 });
        self.until_reading.set(self.stride.get() - 1);
        false
    }
}
