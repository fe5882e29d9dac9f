//! The JavaScript of design documents, run in this process by QuickJS.
//!
//! [`Map`], [`Reduce`] and [`Design`] take and give JSON as bytes. Each function runs in a
//! runtime of its own, so it shares no globals with any other, and within the [`Limits`].
//! Runtimes are kept between calls for as long as their handle lives: keep the handle.
//!
//! Every call blocks, and needs a thread with 2 MiB of stack.

mod call;
mod design;
mod failure;
mod host;
mod instance;
mod limits;
mod output;
mod pool;
mod view;
mod watch;

pub use design::Design;
pub use failure::Failure;
pub use host::{ListHost, Stop};
pub use limits::{Limits, set_limits};
pub use view::{Map, Reduce, Rows};

/// Checks that `source` compiles to a function. Statements around the function are run.
pub fn check(source: &str) -> Result<(), Failure> {
    check_with_prelude(source, "")
}

/// As [`check`], with the globals that `prelude` defines: see [`Map::with_prelude`].
pub fn check_with_prelude(source: &str, prelude: &str) -> Result<(), Failure> {
    let source = instance::Source {
        text: source.to_owned(),
        root: b"null"[..].into(),
        prelude: prelude.to_owned(),
        renders: true,
    };
    instance::Instance::new(&source, Limits::current()).map(drop)
}
