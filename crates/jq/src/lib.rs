//! Pure, bounded jq programs over documents, on the jaq interpreter.
//!
//! [`Program::compile`] checks a text, and [`Program::run`] gives an [`Outcome`] for each document
//! of a batch. A program sees its document and nothing else: no environment, clock or file.
//!
//! Two layers stop a runaway. First come the [`Bounds`]: the interpreter and every operation on a
//! value pay steps from a budget. That is quick, and the same on every machine. Behind them stands
//! a worker process with limits on memory and time, for whatever steps fail to measure.
//!
//! A binary calls [`use_workers`] once, and [`serve_worker`] in each worker. Until then programs
//! run in the calling process, under the default bounds alone, which suits only tests.

mod compile;
mod evaluate;
mod library;
mod meter;
mod outcome;
mod output;
mod program;
mod runner;
mod value;
mod wire;
mod worker;

pub use compile::CompileError;
pub use meter::Bounds;
pub use outcome::{Failure, FailureKind, Outcome, Outputs};
pub use program::Program;
pub use runner::{Limits, use_workers};
pub use worker::serve_worker;

/// The stack of a thread that compiles or runs programs. It has room to parse the longest program
/// and to drop the deepest value that the default steps can build. Only touched pages take memory.
const STACK_BYTES: usize = 256 << 20;

/// Runs `work` on a thread with [`STACK_BYTES`] of stack.
fn on_large_stack<T: Send>(work: impl FnOnce() -> T + Send) -> std::io::Result<T> {
    std::thread::scope(|scope| {
        let thread =
            std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work)?;
        thread.join().map_err(|_| std::io::Error::other("the jq interpreter failed"))
    })
}
