//! Accepts URLs such as `/db/_all_docs?key="a"`, whose quotes the client did not escape.
//!
//! CouchDB takes them and `curl` sends them, but hyper refuses them before any handler runs. So
//! they are escaped on their way to it. That needs to know where each request begins, and so the
//! framing of HTTP/1 is followed here. At the first thing out of the ordinary the rest of the
//! connection passes untouched, so a body is never changed.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

/// Only this much of a line is looked at. The lines that frame a request are shorter.
const LINE_BYTES_MAX: usize = 64;

/// What the next byte of a connection belongs to.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    RequestLine,
    Headers { length: u64, is_chunked: bool },
    Body { left: u64, is_chunked: bool },
    ChunkSize,
    ChunkEnd,
    Trailers,
    Unknown,
}

struct Framing {
    place: Place,
    line: Vec<u8>,
}

impl Framing {
    /// Follows `input`, and gives the offsets of the bytes that need escaping.
    fn scan(&mut self, input: &[u8]) -> Vec<usize> {
        let (mut found, mut offset) = (Vec::new(), 0);
        while offset < input.len() && self.place != Place::Unknown {
            let rest = &input[offset..];
            if let Place::Body { left, is_chunked } = self.place {
                let taken = left.min(rest.len() as u64);
                offset += taken as usize;
                self.place = body(left - taken, is_chunked);
                continue;
            }
            let end = memchr::memchr(b'\n', rest);
            let piece = &rest[..end.unwrap_or(rest.len())];
            if self.place == Place::RequestLine {
                found.extend(memchr::memchr3_iter(b'"', b'<', b'>', piece).map(|at| offset + at));
            }
            let room = LINE_BYTES_MAX - self.line.len();
            self.line.extend_from_slice(&piece[..piece.len().min(room)]);
            offset += piece.len() + 1;
            if end.is_some() {
                self.place = after_line(self.place, &self.line).unwrap_or(Place::Unknown);
                self.line.clear();
            }
        }
        found
    }
}

fn body(left: u64, is_chunked: bool) -> Place {
    match (left, is_chunked) {
        (0, true) => Place::ChunkEnd,
        (0, false) => Place::RequestLine,
        _ => Place::Body { left, is_chunked },
    }
}

/// What follows a line, if that is certain.
fn after_line(place: Place, line: &[u8]) -> Option<Place> {
    let is_whole = line.len() < LINE_BYTES_MAX;
    let line = match (line.strip_suffix(b"\r"), place) {
        (Some(line), _) => line,
        // In a chunked body, hyper does not take a bare line feed for the end of a line.
        (None, Place::ChunkSize | Place::ChunkEnd | Place::Trailers) => return None,
        (None, _) => line,
    };
    let number = |text: &[u8], radix| {
        u64::from_str_radix(std::str::from_utf8(text).ok().filter(|_| is_whole)?, radix).ok()
    };
    let header = |name: &[u8]| {
        let (start, value) = line.split_at_checked(name.len())?;
        start.eq_ignore_ascii_case(name).then(|| value.trim_ascii())
    };
    Some(match (place, line) {
        (Place::RequestLine | Place::Trailers, []) => Place::RequestLine,
        // The preface of HTTP/2.
        (Place::RequestLine, _) if line.starts_with(b"PRI ") => return None,
        (Place::RequestLine, _) => Place::Headers { length: 0, is_chunked: false },
        (Place::Headers { is_chunked: true, .. } | Place::ChunkEnd, []) => Place::ChunkSize,
        (Place::Headers { length, .. }, []) => body(length, false),
        (Place::Headers { length, is_chunked }, _) => {
            if let Some(value) = header(b"content-length:") {
                Place::Headers { length: number(value, 10)?.max(length), is_chunked }
            } else if let Some(value) = header(b"transfer-encoding:") {
                let is_plain = is_whole && value.eq_ignore_ascii_case(b"chunked");
                is_plain.then_some(Place::Headers { length, is_chunked: true })?
            } else {
                place
            }
        }
        (Place::ChunkSize, _) => match number(line, 16)? {
            0 => Place::Trailers,
            size => body(size, true),
        },
        _ => return None,
    })
}

fn escape(input: &[u8], offsets: &[usize]) -> Bytes {
    let (mut escaped, mut start) = (Vec::with_capacity(input.len() + 2 * offsets.len()), 0);
    for &offset in offsets {
        escaped.extend_from_slice(&input[start..offset]);
        escaped.extend_from_slice(percent_encoding::percent_encode_byte(input[offset]).as_bytes());
        start = offset + 1;
    }
    escaped.extend_from_slice(&input[start..]);
    escaped.into()
}

/// A connection whose request lines have their `"`, `<` and `>` percent-encoded.
pub struct Escaping<S> {
    stream: S,
    framing: Framing,
    /// Escaped input that has not been handed on.
    waiting: Bytes,
}

impl<S> Escaping<S> {
    pub fn new(stream: S) -> Self {
        let framing = Framing { place: Place::RequestLine, line: Vec::new() };
        Self { stream, framing, waiting: Bytes::new() }
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Escaping<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if self.waiting.is_empty() {
            let start = buffer.filled().len();
            ready!(Pin::new(&mut self.stream).poll_read(context, buffer))?;
            let input = &buffer.filled()[start..];
            let offsets = self.framing.scan(input);
            if offsets.is_empty() {
                return Poll::Ready(Ok(()));
            }
            self.waiting = escape(input, &offsets);
            buffer.set_filled(start);
        }
        let count = self.waiting.len().min(buffer.remaining());
        buffer.put_slice(&self.waiting.split_to(count));
        Poll::Ready(Ok(()))
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Escaping<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write_vectored(context, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
