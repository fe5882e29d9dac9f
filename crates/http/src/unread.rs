//! Notices a request body that its handler left unread.
//!
//! The connection cannot carry another request then. Unless the answer says so, a client sends its
//! next request into a socket that is closing.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, ready};

use axum::body::Body;
use axum::http::header;
use bytes::Bytes;
use hyper::body::{Body as HttpBody, Frame, Incoming, SizeHint};

use crate::response::{Response, WithHeaders};

/// Whether a body has been read to its end; a request without a body needs none.
pub struct Progress(Option<Arc<AtomicBool>>);

impl Progress {
    pub fn watch(incoming: Incoming) -> (Body, Self) {
        if incoming.is_end_stream() {
            return (Body::empty(), Self(None));
        }
        let is_read = Arc::new(AtomicBool::new(false));
        (Body::new(Watched { incoming, is_read: is_read.clone() }), Self(Some(is_read)))
    }

    /// Announces the end of the connection, if the body is still unread.
    pub fn announce(self, response: Response) -> Response {
        match self.0 {
            Some(is_read) if !is_read.load(Ordering::Relaxed) => {
                response.with_header(header::CONNECTION, "close")
            }
            _ => response,
        }
    }
}

struct Watched {
    incoming: Incoming,
    is_read: Arc<AtomicBool>,
}

impl HttpBody for Watched {
    type Data = Bytes;
    type Error = hyper::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<hyper::Result<Frame<Bytes>>>> {
        let frame = ready!(Pin::new(&mut self.incoming).poll_frame(context));
        if frame.is_none() || self.incoming.is_end_stream() {
            self.is_read.store(true, Ordering::Relaxed);
        }
        Poll::Ready(frame)
    }

    fn size_hint(&self) -> SizeHint {
        self.incoming.size_hint()
    }
}
