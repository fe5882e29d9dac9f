//! Lets only a few short steps run at once.
//!
//! Without turns, each busy connection has a blocking thread. They share the same cores, so they
//! finish no sooner, and each costs switches and a heap of its own.

use std::pin::pin;
use std::sync::LazyLock;
use std::time::Duration;

use chaise_engine::blocking;
use tokio::sync::Semaphore;
use tokio::time::timeout;

use crate::error::{ApiError, Result};

/// A step that takes longer waits for a disk or runs a user's code. It goes on without its turn,
/// so that it holds nobody up.
const TURN_MAX: Duration = Duration::from_millis(5);
/// With a second turn, a core has work while the first changes hands.
const TURNS_PER_CORE: usize = 2;

static TURNS: LazyLock<Semaphore> = LazyLock::new(|| {
    Semaphore::new(TURNS_PER_CORE * std::thread::available_parallelism().map_or(1, usize::from))
});

/// Runs `step` on a blocking thread when its turn comes, whether or not the answer is awaited.
pub fn run<T: Send + 'static>(
    step: impl FnOnce() -> Result<T> + Send + 'static,
) -> impl Future<Output = Result<T>> + Send + 'static {
    // The turn belongs to a task of its own, since nothing polls the answer of a stalled client.
    let task = tokio::spawn(async {
        let turn = TURNS.acquire().await;
        let mut running = pin!(blocking(step));
        if let Ok(outcome) = timeout(TURN_MAX, &mut running).await {
            return outcome;
        }
        drop(turn);
        running.await
    });
    async { task.await.map_err(|failure| ApiError::unavailable(failure.to_string()))? }
}
