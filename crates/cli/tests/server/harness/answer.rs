//! Reading an answer, whole or line by line, and stating what it should be.

use std::io::{self, BufRead, BufReader, Read};

use serde_json::Value;
use ureq::http::{HeaderMap, Response};
use ureq::{Body, BodyReader};

/// An answer that is still arriving. Dropping it closes the connection.
pub struct Stream {
    pub status: u16,
    pub headers: HeaderMap,
    reader: BufReader<BodyReader<'static>>,
    what: String,
}

impl Stream {
    /// `what` names the request in the messages of failed expectations.
    pub(super) fn new(response: Response<Body>, what: String) -> Self {
        let (head, body) = response.into_parts();
        let reader = BufReader::new(body.into_reader());
        Self { status: head.status.as_u16(), headers: head.headers, reader, what }
    }

    /// The next line without its ending (a heartbeat is empty), or `None` at the end.
    pub fn line(&mut self) -> Option<String> {
        (&mut self.reader).lines().next().map(Result::unwrap)
    }

    /// The next line that is not empty, as JSON.
    #[track_caller]
    pub fn next_json(&mut self) -> Value {
        let line = std::iter::from_fn(|| self.line()).find(|line| !line.is_empty());
        serde_json::from_str(&line.expect("another line should come")).unwrap()
    }

    /// Reads the rest.
    #[track_caller]
    pub fn finish(self) -> Answer {
        self.try_finish().unwrap()
    }

    /// Reads the rest, unless it breaks off.
    pub fn try_finish(mut self) -> io::Result<Answer> {
        let mut body = Vec::new();
        self.reader.read_to_end(&mut body)?;
        Ok(Answer { status: self.status, headers: self.headers, body, what: self.what })
    }
}

/// A whole answer.
pub struct Answer {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
    what: String,
}

impl Answer {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        match serde_json::from_slice(&self.body) {
            Ok(value) => value,
            Err(error) => panic!("{}: {error} in {:?}", self.what, self.text()),
        }
    }

    /// Expects this status.
    #[track_caller]
    pub fn expect(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{}: {}", self.what, self.text());
        self
    }

    /// Expects this status, and gives the body as JSON.
    #[track_caller]
    pub fn ok(self, status: u16) -> Value {
        self.expect(status).json()
    }

    /// Expects this status and error name, and gives the reason.
    #[track_caller]
    pub fn error(self, status: u16, name: &str) -> String {
        let body = self.ok(status);
        assert_eq!(body["error"], name, "{body}");
        body["reason"].as_str().expect("an error should have a reason").to_owned()
    }
}
