//! Sequences as clients see them: `<number>-<token>`.
//!
//! The token names one life of a database. A sequence from another life, or from another server,
//! says nothing about this one, so a feed asked to resume from it starts over. On PostgreSQL the
//! token also changes after a restart or a failover, and earlier ones hold as far as nothing was lost.

use std::str::FromStr;

use chaise_document::json::write_u64;

use crate::Error;

/// The token of one life of a database, in hexadecimal.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SequenceToken([u8; 16]);

impl SequenceToken {
    pub(crate) fn new(token: u64) -> Self {
        let digit = |place: usize| b"0123456789abcdef"[(token >> (60 - 4 * place) & 0xf) as usize];
        Self(std::array::from_fn(digit))
    }

    /// Appends a sequence as a JSON string.
    pub fn write_json(&self, out: &mut Vec<u8>, number: u64) {
        out.push(b'"');
        write_u64(out, number);
        out.push(b'-');
        out.extend_from_slice(&self.0);
        out.push(b'"');
    }

    /// A sequence as text.
    pub fn format(&self, number: u64) -> String {
        format!("{number}-{}", String::from_utf8_lossy(&self.0))
    }

    /// The number after which a feed resumes, in a database whose latest sequence is `latest`.
    pub fn resolve(&self, since: &Since, latest: u64) -> u64 {
        match since {
            Since::Now => latest,
            Since::Number(number) => latest.min(*number),
            // One that is ahead of the log comes from before the files were put back from a copy.
            Since::Sequence { number, token }
                if token.as_bytes() == self.0 && *number <= latest =>
            {
                *number
            }
            Since::Sequence { .. } => 0,
        }
    }
}

/// Where a client asks a feed to begin.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Since {
    /// After the latest change.
    Now,
    /// After a bare number.
    Number(u64),
    /// After a sequence that some database once gave out.
    Sequence {
        /// The part before the hyphen.
        number: u64,
        /// The part after it.
        token: String,
    },
}

impl FromStr for Since {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        // CouchDB's replicator sends the sequence as JSON.
        let bare = text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(text);
        let since = match bare.split_once('-') {
            _ if bare == "now" => Some(Self::Now),
            None => bare.parse().ok().map(Self::Number),
            Some((_, "")) => None,
            Some((number, token)) => {
                number.parse().ok().map(|number| Self::Sequence { number, token: token.into() })
            }
        };
        since.ok_or_else(|| {
            Error::BadRequest("Malformed sequence supplied in 'since' parameter.".to_owned())
        })
    }
}
