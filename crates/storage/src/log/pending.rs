//! An answer that storage is still working on.

use std::pin::Pin;
use std::task::{Context, Poll};

use tokio::sync::oneshot;

use crate::{Error, Result};

/// The answer to an operation that is already under way. Await it, or [`wait`](Self::wait).
#[must_use = "the operation may fail"]
pub struct Pending<T>(oneshot::Receiver<Result<T>>);

/// The backend's end of a [`Pending`].
pub struct Promise<T>(oneshot::Sender<Result<T>>);

impl<T> Pending<T> {
    /// An open answer, and the promise that settles it.
    pub fn new() -> (Promise<T>, Self) {
        let (sender, receiver) = oneshot::channel();
        (Promise(sender), Self(receiver))
    }

    /// An answer that is known at once.
    pub fn ready(result: Result<T>) -> Self {
        let (promise, pending) = Self::new();
        promise.settle(result);
        pending
    }

    /// Blocks for the answer. Not for async threads.
    pub fn wait(self) -> Result<T> {
        self.0.blocking_recv().unwrap_or_else(abandoned)
    }
}

impl<T> Future for Pending<T> {
    type Output = Result<T>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<T>> {
        Pin::new(&mut self.0).poll(context).map(|answer| answer.unwrap_or_else(abandoned))
    }
}

impl<T> Promise<T> {
    /// Gives the answer, whether or not anyone still waits for it.
    pub fn settle(self, result: Result<T>) {
        let _ = self.0.send(result);
    }
}

fn abandoned<T>(_: oneshot::error::RecvError) -> Result<T> {
    Err(Error::Unavailable("the log stopped before it answered".to_owned()))
}
