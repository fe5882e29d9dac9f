//! Turns connections away once too many are open.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::Semaphore;

/// Connections that are being told why at one time. Each is a file, so further ones just close.
const REFUSALS_MAX: usize = 64;
/// How long a refused client has to take its answer.
const REFUSAL_WAIT_MAX: Duration = Duration::from_secs(1);
const WARNING_PAUSE: Duration = Duration::from_secs(60);

/// The door of one listener.
pub struct Admission {
    /// Asked each time, since an operator can raise the limit of a running process.
    files_max: fn() -> u64,
    refusals: Arc<Semaphore>,
    warned_at: Option<Instant>,
}

impl Admission {
    pub fn new(files_max: fn() -> u64) -> Self {
        let refusals = Arc::new(Semaphore::new(REFUSALS_MAX));
        Self { files_max, refusals, warned_at: None }
    }

    /// Why no connection may join the `open` ones, if none may.
    pub fn objection(&mut self, open: u64, connections_max: u64) -> Option<String> {
        let cause = match open {
            _ if open >= connections_max => "`connections_max`",
            // The rest is for storage, which must never fail for want of a file.
            _ if open >= (self.files_max)() / 4 * 3 => "three quarters of its limit on open files",
            _ => return None,
        };
        let reason = format!("The server has {open} connections open ({cause}). Try again.");
        if self.warned_at.is_none_or(|then| then.elapsed() > WARNING_PAUSE) {
            self.warned_at = Some(Instant::now());
            tracing::warn!(open, cause, "refusing connections");
        }
        Some(reason)
    }

    /// Answers 503 in HTTP/1.1, whatever the request is.
    pub fn refuse(&self, socket: TcpStream, reason: String) {
        let Ok(permit) = self.refusals.clone().try_acquire_owned() else { return };
        tokio::spawn(async move {
            let _ = tokio::time::timeout(REFUSAL_WAIT_MAX, explain(socket, reason)).await;
            drop(permit);
        });
    }
}

async fn explain(mut socket: TcpStream, reason: String) -> io::Result<u64> {
    let body = serde_json::json!({"error": "service_unavailable", "reason": reason}).to_string();
    let answer = format!(
        "HTTP/1.1 503 Service Unavailable\r\nContent-Type: application/json\r\n\
         Content-Length: {}\r\nRetry-After: 1\r\nConnection: close\r\n\r\n{body}",
        body.len()
    );
    // Some clients discard an answer that comes before their request.
    socket.read_u8().await?;
    socket.write_all(answer.as_bytes()).await?;
    socket.shutdown().await?;
    // Closing with unread input would reset the connection, and lose the answer.
    tokio::io::copy(&mut socket, &mut tokio::io::sink()).await
}
