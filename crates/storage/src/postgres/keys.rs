//! The keys of rows, as columns.
//!
//! An entry of a PostgreSQL index holds about 2,700 bytes, and an id may be longer. So only the
//! beginning of a key is indexed, with a digest of the rest.
//!
//! | column | holds |
//! |---|---|
//! | `head` | the space (8 bytes, big-endian), the section (1 byte), the first 1,024 bytes of the key |
//! | `tail` | the rest of the key; ordering by `head` and `tail` is ordering by key |
//! | `digest` | the SHA-256 of `tail`, or nothing if that is empty |

use sha2::{Digest, Sha256};

use crate::KeyRange;
use crate::rows::Section;

const PREFIX_BYTES: usize = 9;
const HEAD_KEY_BYTES: usize = 1024;

/// One key of one section of one space.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key {
    pub head: Vec<u8>,
    pub tail: Vec<u8>,
}

impl Key {
    pub fn new(space: i64, section: Section, key: &[u8]) -> Self {
        Self::tagged(space, section as u8, key)
    }

    fn tagged(space: i64, tag: u8, key: &[u8]) -> Self {
        let (head, tail) = key.split_at(key.len().min(HEAD_KEY_BYTES));
        Self { head: [&space.to_be_bytes()[..], &[tag], head].concat(), tail: tail.to_vec() }
    }

    /// The lowest key of a range, and the lowest above it.
    pub fn bounds(space: i64, section: Section, range: &KeyRange) -> (Self, Self) {
        let end = match &range.end {
            Some(end) => Self::new(space, section, end),
            None => Self::tagged(space, section as u8 + 1, &[]),
        };
        (Self::new(space, section, &range.start), end)
    }

    pub fn digest(&self) -> Vec<u8> {
        if self.tail.is_empty() { Vec::new() } else { Sha256::digest(&self.tail).to_vec() }
    }
}

/// The key within its section that these columns hold.
pub fn join(head: &[u8], tail: &[u8]) -> Vec<u8> {
    [head.get(PREFIX_BYTES..).unwrap_or_default(), tail].concat()
}

/// Each key once. A batch may name a document thousands of times, and each would fetch its record.
pub fn distinct(mut keys: Vec<Key>) -> Vec<Key> {
    keys.sort_unstable();
    keys.dedup();
    keys
}

/// The arrays by which a statement finds some keys.
pub fn heads_and_digests(keys: &[Key]) -> (Vec<&[u8]>, Vec<Vec<u8>>) {
    keys.iter().map(|key| (key.head.as_slice(), key.digest())).unzip()
}
