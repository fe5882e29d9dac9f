//! The limits that every function in the process runs within.

use std::time::Duration;

use parking_lot::RwLock;

/// What one call of a function may use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// Time for one document, one reduction, one request or one row of a list.
    pub time: Duration,
    /// Memory of the runtime that holds the function.
    pub memory_bytes: usize,
    /// Stack. A list can run a reduce inside it, so a thread needs over twice as much.
    pub stack_bytes: usize,
    /// Output of one call, or of a list between two rows.
    pub output_bytes: usize,
    /// Levels of nested arrays and objects in a result.
    pub output_depth: usize,
    /// Compiled functions that are kept between calls.
    pub idle_functions: usize,
}

impl Limits {
    /// The limits that hold until [`set_limits`] is called.
    pub const DEFAULT: Self = Self {
        time: Duration::from_secs(5),
        memory_bytes: 128 << 20,
        stack_bytes: 768 << 10,
        output_bytes: 32 << 20,
        output_depth: 256,
        idle_functions: 256,
    };

    pub(crate) fn current() -> Self {
        *CURRENT.read()
    }
}

static CURRENT: RwLock<Limits> = RwLock::new(Limits::DEFAULT);

/// Sets the limits of all calls that start from now on.
pub fn set_limits(limits: Limits) {
    *CURRENT.write() = limits;
}
