//! Closes connections so that the last answer arrives.
//!
//! Closing a socket that has unread input resets it. A client that is still sending a body which
//! was refused would then see a broken pipe, and never the error that says why.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::net::TcpStream;
use tokio::runtime::Handle;

use crate::half_close::HalfClose;
use crate::stalls::WriteTimer;

/// How long input is discarded after the last answer.
const LINGER_MAX: Duration = Duration::from_secs(5);

/// A socket that, when dropped, waits for the client to close first.
pub struct Lingering {
    socket: Option<TcpStream>,
    half_close: HalfClose,
    write_timer: WriteTimer,
}

impl Lingering {
    pub fn new(socket: TcpStream, write_timer: WriteTimer) -> Self {
        Self { socket: Some(socket), half_close: HalfClose::default(), write_timer }
    }

    fn socket(&mut self) -> io::Result<Pin<&mut TcpStream>> {
        self.socket.as_mut().map(Pin::new).ok_or_else(|| io::ErrorKind::NotConnected.into())
    }
}

impl Drop for Lingering {
    fn drop(&mut self) {
        if let (Some(mut socket), Ok(runtime)) = (self.socket.take(), Handle::try_current()) {
            runtime.spawn(tokio::time::timeout(LINGER_MAX, async move {
                socket.shutdown().await?;
                tokio::io::copy(&mut socket, &mut tokio::io::sink()).await
            }));
        }
    }
}

impl AsyncRead for Lingering {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        ready!(self.socket()?.poll_read(context, buffer))?;
        self.half_close.poll_read(context, buffer.filled().len() - before).map(Ok)
    }
}

impl AsyncWrite for Lingering {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.half_close.note_write();
        let attempt = self.socket()?.poll_write(context, bytes);
        self.write_timer.check(context, attempt)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.half_close.note_write();
        let attempt = self.socket()?.poll_write_vectored(context, slices);
        self.write_timer.check(context, attempt)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.socket()?.poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.socket()?.poll_shutdown(context)
    }
}
