//! The pool that a whole process shares for one kind of work.

use std::io;
use std::sync::OnceLock;

use crate::Pool;

type CurrentLimits<L> = Box<dyn Fn() -> L + Send + Sync>;

/// For a `static`: child processes belong to the whole process, so no caller has to carry them.
pub struct Workers<L>(OnceLock<(Pool, CurrentLimits<L>)>);

impl<L> Workers<L> {
    /// Without a pool yet.
    pub const fn unused() -> Self {
        Self(OnceLock::new())
    }

    /// Makes the [`Pool`], once. `limits` is asked for each job.
    pub fn begin(
        &self,
        arguments: &[&str],
        limits: impl Fn() -> L + Send + Sync + 'static,
    ) -> io::Result<()> {
        let taken = |_| io::Error::other(format!("there are workers for {arguments:?} already"));
        self.0.set((Pool::new(arguments)?, Box::new(limits))).map_err(taken)
    }

    /// The pool and the limits of this moment, if there is a pool.
    pub fn get(&self) -> Option<(&Pool, L)> {
        self.0.get().map(|(pool, limits)| (pool, limits()))
    }
}
