//! Repeats an operation through faults that may pass.

use std::time::Duration;

use crate::{Error, Result};

const FIRST_PAUSE: Duration = Duration::from_millis(250);
const PAUSE_MAX: Duration = Duration::from_secs(300);

/// Tries once and then up to `retries` times more, with pauses that double.
pub async fn retry<T, F>(retries: u64, mut attempt: impl FnMut() -> F) -> Result<T>
where
    F: Future<Output = Result<T>>,
{
    let mut pause = FIRST_PAUSE;
    for _ in 0..retries {
        let (reason, retry_after) = match attempt().await {
            Err(Error::Passing { reason, retry_after }) => (reason, retry_after),
            Err(Error::Unavailable(reason)) => (reason, None),
            settled => return settled,
        };
        // Chance keeps workers that failed together from coming back together.
        let wait = pause.mul_f64(rand::random_range(0.5..1.0)).max(retry_after.unwrap_or_default());
        tracing::info!(%reason, ?wait, "a replication will try again");
        tokio::time::sleep(wait.min(PAUSE_MAX)).await;
        pause = (pause * 2).min(PAUSE_MAX);
    }
    attempt().await
}
