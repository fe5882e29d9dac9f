//! Gives an answer to a client that sends its request and then closes its half of the connection.
//!
//! The end of input looks the same whether the client still listens, as `nc` does, or has left.
//! hyper either drops the request at once or never, and then the feeds of clients that have left
//! would stay open. So the end is kept from hyper for a while, if an answer has yet to begin.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::time::{Instant, Sleep, sleep};

/// How long an answer may take to begin once the input has ended.
const FIRST_WRITE_WAIT: Duration = Duration::from_secs(5);
/// How long it may then pause.
const NEXT_WRITE_WAIT: Duration = Duration::from_secs(1);

/// Decides when the end of a connection's input is reported.
#[derive(Default)]
pub struct HalfClose {
    is_answer_owed: bool,
    delay: Option<Pin<Box<Sleep>>>,
}

impl HalfClose {
    /// Notes a read of `bytes`, and holds back one of none.
    pub fn poll_read(&mut self, context: &mut Context<'_>, bytes: usize) -> Poll<()> {
        if bytes > 0 {
            self.is_answer_owed = true;
            return Poll::Ready(());
        }
        if self.is_answer_owed && self.delay.is_none() {
            self.delay = Some(Box::pin(sleep(FIRST_WRITE_WAIT)));
        }
        self.delay.as_mut().map_or(Poll::Ready(()), |delay| delay.as_mut().poll(context))
    }

    pub fn note_write(&mut self) {
        self.is_answer_owed = false;
        if let Some(delay) = &mut self.delay {
            delay.as_mut().reset(Instant::now() + NEXT_WRITE_WAIT);
        }
    }
}
