//! The budget of the document that this thread is running.
//!
//! jaq's hooks and operators can neither carry a context nor fail in a way that `try` does not
//! catch. So the budget belongs to the thread, and passing it unwinds to `evaluate`.

use std::cell::Cell;

/// Copying or scanning this many bytes takes about as long as a step of the interpreter.
pub const STEP_BYTES: usize = 64;

/// Stack that a program's recursion may take: some thousands of calls.
const RECURSION_BYTES_MAX: usize = 4 << 20;

/// The limits on one document that give the same result on every machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bounds {
    /// Steps for any document. A step is one term of the program, or 64 bytes of values handled.
    pub steps_max: u64,
    /// Further steps for each byte of the document.
    pub steps_per_byte_max: u64,
    /// Outputs.
    pub outputs_max: u64,
    /// Bytes of all outputs as JSON.
    pub output_bytes_max: u64,
}

impl Default for Bounds {
    fn default() -> Self {
        Self {
            steps_max: 100_000,
            steps_per_byte_max: 32,
            outputs_max: 100_000,
            output_bytes_max: 16 << 20,
        }
    }
}

/// What unwinds out of a program that passed a bound.
#[derive(Clone, Copy)]
pub enum Exceeded {
    Steps,
    Recursion,
    Nesting,
}

impl Exceeded {
    /// Leaves the program, without the message that a panic would print.
    #[cold]
    pub fn raise(self) -> ! {
        std::panic::resume_unwind(Box::new(self))
    }
}

thread_local! {
    static BYTES_LEFT: Cell<usize> = const { Cell::new(0) };
    static STACK_START: Cell<usize> = const { Cell::new(0) };
}

/// Gives this thread a new budget, and measures recursion from here.
pub fn start(steps: u64) {
    BYTES_LEFT.set(usize::try_from(steps).unwrap_or(usize::MAX).saturating_mul(STEP_BYTES));
    STACK_START.set(stack_position());
}

/// Pays for handling `bytes`. Call it before the work.
#[inline]
pub fn charge(bytes: usize) {
    match BYTES_LEFT.get().checked_sub(bytes) {
        Some(left) => BYTES_LEFT.set(left),
        None => Exceeded::Steps.raise(),
    }
}

/// Pays for one step, at a place that recursion passes through.
#[inline]
pub fn step() {
    charge(STEP_BYTES);
    if STACK_START.get().abs_diff(stack_position()) > RECURSION_BYTES_MAX {
        Exceeded::Recursion.raise();
    }
}

#[inline]
fn stack_position() -> usize {
    let marker = 0_u8;
    (&raw const marker).addr()
}
