//! Splits a multipart body into parts as its bytes arrive (RFC 2046).
//!
//! Clients send parts that have no headers or no content, which parsers made for forms refuse.

use bytes::{Buf, Bytes, BytesMut};
use memchr::memmem::{self, Finder};

/// The headers of one part, with the padding before them. They are the only thing held whole.
const HEADERS_BYTES_MAX: usize = 64 * 1024;

/// Why a body is not multipart.
#[derive(Debug, thiserror::Error)]
pub enum Malformed {
    /// The media type does not say how the parts are divided.
    #[error("The multipart Content-Type has no boundary.")]
    NoBoundary,
    /// A part's headers never end.
    #[error("The headers of a part exceed {HEADERS_BYTES_MAX} bytes.")]
    HeadersTooLong,
    /// The closing boundary never came.
    #[error("The multipart body ends before its closing boundary.")]
    Truncated,
}

/// What comes next in the body.
#[derive(Debug)]
pub enum Event {
    /// A part begins.
    Part(PartHeaders),
    /// Some of the current part's content.
    Content(Bytes),
    /// The closing boundary has been read.
    End,
}

/// The header lines of a part.
#[derive(Debug)]
pub struct PartHeaders(String);

impl PartHeaders {
    /// The value of a header, whatever the case of its name.
    pub fn get(&self, name: &str) -> Option<&str> {
        let mut headers = self.0.lines().filter_map(|line| line.split_once(':'));
        headers
            .find(|(key, _)| key.trim().eq_ignore_ascii_case(name))
            .map(|(_, value)| value.trim())
    }
}

enum State {
    Preamble,
    AfterBoundary,
    /// The buffer begins with the line break that ended the headers. It may also begin a boundary.
    ContentStart,
    Content,
    Ended,
}

/// Takes bytes in pieces of any size, and gives [`Event`]s.
pub struct Parser {
    /// `CRLF--boundary`.
    delimiter: Finder<'static>,
    buffer: BytesMut,
    state: State,
}

impl Parser {
    /// A parser for parts that `boundary` divides.
    pub fn new(boundary: &str) -> Self {
        let delimiter = Finder::new(&format!("\r\n--{boundary}")).into_owned();
        // The line break lets the first boundary look like every other.
        Self { delimiter, buffer: BytesMut::from(&b"\r\n"[..]), state: State::Preamble }
    }

    /// Adds the next bytes of the body. Call it only when [`Self::next`] has run out.
    pub fn feed(&mut self, bytes: &[u8]) {
        self.buffer.extend_from_slice(bytes);
    }

    /// The next event, or `None` if it takes more bytes to tell.
    pub fn next(&mut self) -> Result<Option<Event>, Malformed> {
        loop {
            match self.state {
                State::Ended => return Ok(Some(Event::End)),
                State::AfterBoundary if self.buffer.starts_with(b"--") => self.state = State::Ended,
                State::AfterBoundary => return self.headers(),
                State::Preamble | State::ContentStart | State::Content => {
                    let (length, is_delimited) = self.content_length();
                    if length == 0 && !is_delimited {
                        return Ok(None);
                    }
                    if length == 0 {
                        self.buffer.advance(self.delimiter.needle().len());
                        self.state = State::AfterBoundary;
                    } else if matches!(self.state, State::Content) {
                        return Ok(Some(Event::Content(self.buffer.split_to(length).freeze())));
                    } else if matches!(self.state, State::ContentStart) {
                        self.buffer.advance(2);
                        self.state = State::Content;
                    } else {
                        self.buffer.advance(length);
                    }
                }
            }
        }
    }

    /// How many bytes of the buffer are surely content, and whether a boundary follows them.
    fn content_length(&self) -> (usize, bool) {
        let delimiter_length = self.delimiter.needle().len();
        for start in self.delimiter.find_iter(&self.buffer) {
            match self.buffer.get(start + delimiter_length..) {
                Some([b'-', b'-', ..] | [b'\r', b'\n', ..] | [b' ' | b'\t', _, ..]) => {
                    return (start, true);
                }
                Some([_, _, ..]) => {}
                _ => return (start, false),
            }
        }
        (self.buffer.len().saturating_sub(delimiter_length), false)
    }

    fn headers(&mut self) -> Result<Option<Event>, Malformed> {
        // The boundary's own line break counts, so a part without headers is found as well.
        match memmem::find(&self.buffer, b"\r\n\r\n") {
            Some(length) if length <= HEADERS_BYTES_MAX => {
                let lines = self.buffer.split_to(length + 2);
                self.state = State::ContentStart;
                Ok(Some(Event::Part(PartHeaders(String::from_utf8_lossy(&lines).into_owned()))))
            }
            None if self.buffer.len() <= HEADERS_BYTES_MAX => Ok(None),
            _ => Err(Malformed::HeadersTooLong),
        }
    }
}

/// A parameter of a header such as `Content-Type`, without its quotes.
pub fn parameter(header: &str, name: &str) -> Option<String> {
    let mut rest = header.split_once(';')?.1;
    loop {
        let (key, text) = rest.split_once('=')?;
        let text = text.trim_start();
        let (value, after) = match text.strip_prefix('"') {
            Some(quoted) => unquote(quoted)?,
            None => {
                let (value, after) = text.split_once(';').unwrap_or((text, ""));
                (value.trim_end().to_owned(), after)
            }
        };
        if key.rsplit(';').next()?.trim().eq_ignore_ascii_case(name) {
            return Some(value);
        }
        rest = after;
    }
}

/// The text up to the closing quote, and what follows that quote.
fn unquote(text: &str) -> Option<(String, &str)> {
    let mut value = String::new();
    let mut characters = text.chars();
    loop {
        match characters.next()? {
            '"' => return Some((value, characters.as_str())),
            '\\' if characters.as_str().starts_with(['"', '\\']) => value.push(characters.next()?),
            character => value.push(character),
        }
    }
}
