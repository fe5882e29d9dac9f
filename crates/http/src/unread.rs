//! Notices a request body that its handler left unread, and times one that it read.
//!
//! After an unread body the connection cannot carry another request. Unless the answer says so, a
//! client sends its next request into a socket that is closing.

use std::pin::Pin;
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use axum::body::Body;
use axum::http::{HeaderName, HeaderValue, header};
use bytes::Bytes;
use hyper::body::{Body as HttpBody, Frame, Incoming, SizeHint};

use crate::response::{Response, WithHeaders};

const BODY_TIME: HeaderName = HeaderName::from_static("x-couchdb-body-time");
const NO_TIME: HeaderValue = HeaderValue::from_static("0");

/// How long a body took, once it has been read to its end; a request without a body needs none.
pub struct Progress(Option<Arc<OnceLock<Duration>>>);

impl Progress {
    pub fn watch(incoming: Incoming) -> (Body, Self) {
        if incoming.is_end_stream() {
            return (Body::empty(), Self(None));
        }
        let time = Arc::new(OnceLock::new());
        (Body::new(Watched { incoming, began: None, time: time.clone() }), Self(Some(time)))
    }

    /// Tells for how many milliseconds the body was being read.
    pub fn report_time(&self, response: &mut Response) {
        let time = self.0.as_ref().and_then(|time| time.get());
        let milliseconds = time.map_or(NO_TIME, |time| (time.as_millis() as u64).into());
        response.headers_mut().insert(BODY_TIME, milliseconds);
    }

    /// Announces the end of the connection, if the body is still unread.
    pub fn announce(self, response: Response) -> Response {
        match self.0 {
            Some(time) if time.get().is_none() => response.with_header(header::CONNECTION, "close"),
            _ => response,
        }
    }
}

struct Watched {
    incoming: Incoming,
    began: Option<Instant>,
    time: Arc<OnceLock<Duration>>,
}

impl HttpBody for Watched {
    type Data = Bytes;
    type Error = hyper::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<hyper::Result<Frame<Bytes>>>> {
        let began = *self.began.get_or_insert_with(Instant::now);
        let frame = ready!(Pin::new(&mut self.incoming).poll_frame(context));
        if frame.is_none() || self.incoming.is_end_stream() {
            self.time.get_or_init(|| began.elapsed());
        }
        Poll::Ready(frame)
    }

    fn size_hint(&self) -> SizeHint {
        self.incoming.size_hint()
    }
}
