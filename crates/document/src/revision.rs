//! Revision ids: `generation-hash`.
//!
//! Stored as the number `generation * 2` and 16 bytes where the hash is 32 hexadecimal digits,
//! otherwise as the number `generation * 2 + 1` and a text.

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use crate::bytes::{Reader, write_number, write_section};
use crate::json::{write_string, write_u64};
use crate::{Damaged, Error, Json};

/// The highest generation that the stored form can hold.
const GENERATION_MAX: u64 = u64::MAX >> 1;

/// The id of one revision. Ordered as CouchDB orders them: by generation, then by hash.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Revision {
    generation: u64,
    hash: Hash,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Hash {
    Binary([u8; 16]),
    Text(Box<str>),
}

impl Hash {
    fn bytes(&self) -> &[u8] {
        match self {
            Self::Binary(bytes) => bytes,
            Self::Text(text) => text.as_bytes(),
        }
    }
}

impl Ord for Hash {
    fn cmp(&self, other: &Self) -> Ordering {
        let is_text = |hash: &Self| matches!(hash, Self::Text(_));
        self.bytes().cmp(other.bytes()).then_with(|| is_text(self).cmp(&is_text(other)))
    }
}

impl PartialOrd for Hash {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Revision {
    /// Joins the two parts. Fails on a hash of 32 bytes that is not hexadecimal, as CouchDB does.
    pub(crate) fn new(generation: u64, hash: &str) -> Option<Self> {
        let hash = if hash.len() == 32 {
            let mut bytes = [0; 16];
            hex::decode_to_slice(hash, &mut bytes).ok()?;
            Hash::Binary(bytes)
        } else {
            Hash::Text(hash.into())
        };
        (generation <= GENERATION_MAX).then_some(Self { generation, hash })
    }

    /// The revision that follows `parent`, unless the generations have run out.
    pub(crate) fn after(parent: Option<&Self>, md5: [u8; 16]) -> Option<Self> {
        let generation = parent.map_or(0, Self::generation) + 1;
        (generation <= GENERATION_MAX).then_some(Self { generation, hash: Hash::Binary(md5) })
    }

    /// Reads a JSON string.
    pub fn from_json(json: Json<'_>) -> Result<Self, Error> {
        json.as_str().ok_or_else(invalid_revision)?.parse()
    }

    /// The number before the dash: how many edits led here.
    #[inline]
    pub fn generation(&self) -> u64 {
        self.generation
    }

    /// The hash as CouchDB holds it, and feeds it to the hash of the next revision.
    pub(crate) fn hash_bytes(&self) -> &[u8] {
        self.hash.bytes()
    }

    /// Appends the revision as a JSON string, quotes included.
    #[inline]
    pub fn write_json(&self, out: &mut Vec<u8>) {
        self.view().write_json(out);
    }

    /// Appends the stored form. No stored form is the beginning of another.
    pub fn encode(&self, out: &mut Vec<u8>) {
        match &self.hash {
            Hash::Binary(bytes) => {
                write_number(out, self.generation << 1);
                out.extend_from_slice(bytes);
            }
            Hash::Text(text) => {
                write_number(out, self.generation << 1 | 1);
                write_section(out, text.as_bytes());
            }
        }
    }

    /// Reads a stored form that fills `bytes`.
    pub fn decode(mut bytes: &[u8]) -> Result<Self, Damaged> {
        let revision = Self::decode_prefix(&mut bytes)?;
        if bytes.is_empty() { Ok(revision) } else { Err(Damaged("bytes follow a revision")) }
    }

    /// Reads the stored form at the start of `bytes`, and moves past it.
    pub fn decode_prefix(bytes: &mut &[u8]) -> Result<Self, Damaged> {
        let mut reader = Reader(bytes);
        let revision = RevisionView::read(&mut reader)?.to_revision();
        *bytes = reader.0;
        Ok(revision)
    }

    #[inline]
    pub(crate) fn view(&self) -> RevisionView<'_> {
        let hash = match &self.hash {
            Hash::Binary(bytes) => HashView::Binary(bytes),
            Hash::Text(text) => HashView::Text(text),
        };
        RevisionView { generation: self.generation, hash }
    }
}

pub(crate) fn invalid_revision() -> Error {
    Error::bad_request("Invalid rev format")
}

impl FromStr for Revision {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        text.split_once('-')
            .and_then(|(generation, hash)| Self::new(generation.parse().ok()?, hash))
            .ok_or_else(invalid_revision)
    }
}

impl fmt::Display for Revision {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let generation = self.generation;
        match &self.hash {
            Hash::Binary(bytes) => {
                write!(formatter, "{generation}-{:032x}", u128::from_be_bytes(*bytes))
            }
            Hash::Text(text) => write!(formatter, "{generation}-{text}"),
        }
    }
}

impl fmt::Debug for Revision {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

/// A revision that borrows its hash.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RevisionView<'a> {
    generation: u64,
    hash: HashView<'a>,
}

#[derive(Clone, Copy, Debug)]
enum HashView<'a> {
    Binary(&'a [u8; 16]),
    Text(&'a str),
}

impl<'a> RevisionView<'a> {
    #[inline]
    pub fn read(reader: &mut Reader<'a>) -> Result<Self, Damaged> {
        let number = reader.number()?;
        let hash = match number & 1 {
            0 => HashView::Binary(reader.array()?),
            _ => HashView::Text(reader.text()?),
        };
        Ok(Self { generation: number >> 1, hash })
    }

    #[inline]
    pub fn to_revision(self) -> Revision {
        let hash = match self.hash {
            HashView::Binary(bytes) => Hash::Binary(*bytes),
            HashView::Text(text) => Hash::Text(text.into()),
        };
        Revision { generation: self.generation, hash }
    }

    #[inline]
    pub fn write_json(self, out: &mut Vec<u8>) {
        out.push(b'"');
        write_u64(out, self.generation);
        // The dash takes the place of the hash's opening quote.
        let dash = out.len();
        self.write_hash_json(out);
        out[dash] = b'-';
    }

    /// Appends the part after the dash as a JSON string.
    #[inline]
    pub fn write_hash_json(self, out: &mut Vec<u8>) {
        const DIGITS: &[u8; 16] = b"0123456789abcdef";
        match self.hash {
            HashView::Binary(bytes) => {
                let mut quoted = [b'"'; 34];
                for (index, byte) in bytes.iter().enumerate() {
                    quoted[2 * index + 1] = DIGITS[usize::from(byte >> 4)];
                    quoted[2 * index + 2] = DIGITS[usize::from(byte & 0x0f)];
                }
                out.extend_from_slice(&quoted);
            }
            HashView::Text(text) => write_string(out, text),
        }
    }
}
