//! Walks the parts of a request body.

use bytes::Bytes;

use super::parser::{Event, Malformed, Parser, PartHeaders, parameter};
use crate::body::BodyReader;
use crate::error::Result;

/// A multipart request body being read.
pub struct PartReader {
    body: BodyReader,
    parser: Parser,
    /// The headers that ended the previous part's content.
    upcoming: Option<PartHeaders>,
}

impl PartReader {
    pub fn new(content_type: &str, body: BodyReader) -> Result<Self> {
        let boundary = parameter(content_type, "boundary").filter(|text| !text.is_empty());
        Ok(Self {
            body,
            parser: Parser::new(&boundary.ok_or(Malformed::NoBoundary)?),
            upcoming: None,
        })
    }

    /// Moves to the next part, past what is left of this one. `None` at the end of the body.
    pub async fn next_part(&mut self) -> Result<Option<PartHeaders>> {
        while self.content().await?.is_some() {}
        if self.upcoming.is_none() {
            // A connection can only be used again once its body has been read.
            while self.body.next().await?.is_some() {}
        }
        Ok(self.upcoming.take())
    }

    /// The next piece of the current part, or `None` at its end.
    pub async fn content(&mut self) -> Result<Option<Bytes>> {
        while self.upcoming.is_none() {
            match self.parser.next()? {
                Some(Event::Content(piece)) => return Ok(Some(piece)),
                Some(Event::Part(headers)) => self.upcoming = Some(headers),
                Some(Event::End) => break,
                None => self.parser.feed(&self.body.next().await?.ok_or(Malformed::Truncated)?),
            }
        }
        Ok(None)
    }

    /// The rest of the current part, or `None` if that is more than `limit` bytes.
    pub async fn collect(&mut self, limit: u64) -> Result<Option<Bytes>> {
        let mut whole = Vec::new();
        while let Some(piece) = self.content().await? {
            whole.extend_from_slice(&piece);
            if whole.len() as u64 > limit {
                return Ok(None);
            }
        }
        Ok(Some(whole.into()))
    }
}
