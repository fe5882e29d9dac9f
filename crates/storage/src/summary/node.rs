//! The nodes of a summary, and their format.
//!
//! A node's key is its number, ordered; the root is number 0, and is absent when there are no rows.
//! Its value is a list of entries, which in the root follows the height and the highest number in
//! use. Numbers are varints.
//!
//! | part of an entry | holds |
//! |---|---|
//! | bound | bytes: no key of this entry is lower, and every key of the entry before it is |
//! | count | the rows under it, never 0 |
//! | child | the number of a node; 0 for a bucket |
//! | reduction | 0 for none; 1 and the value's bytes; 2 and the bytes of a failure's reason |
//!
//! The bound of a node's first entry is ignored: it begins where the node does.

use smallvec::SmallVec;

use super::Source;
use super::reducer::{Reducing, Reduction, combine};
use crate::codec::{Reader, malformed, write_bytes, write_ordered, write_varint};
use crate::{Error, KeyRange, Result};

pub const ROOT: u64 = 0;
/// No tree is as high as this; it keeps a damaged one from leading a walk on and on.
const HEIGHT_MAX: u64 = 32;

/// Bounds are cut as short as they can be, so nearly all fit inline.
pub type Bound = SmallVec<[u8; 32]>;

/// What a node knows of one bucket, or of one node below it.
#[derive(Default)]
pub struct Entry {
    pub bound: Bound,
    pub count: u64,
    pub child: u64,
    pub reduction: Option<Reduction>,
}

impl Entry {
    /// The entry of the node `child`, which holds `entries`.
    pub fn above(child: u64, entries: &[Entry], reducer: Reducing<'_, '_>) -> Result<Self> {
        let reduction = match reducer {
            Some(reducer) if entries.iter().all(|entry| entry.reduction.is_some()) => {
                combine(entries.iter().flat_map(|entry| &entry.reduction), reducer)?
            }
            _ => None,
        };
        let bound = entries.first().map(|first| first.bound.clone()).unwrap_or_default();
        Ok(Self { bound, count: total(entries), child, reduction })
    }
}

/// The top of a tree.
#[derive(Default)]
pub struct Root {
    /// The levels of nodes below it; at 0 its entries are buckets.
    pub height: u64,
    pub last_number: u64,
    pub entries: Vec<Entry>,
}

impl Root {
    pub fn load(nodes: &impl Source) -> Result<Self> {
        let Some(bytes) = nodes.get(&key(ROOT))? else { return Ok(Self::default()) };
        let mut reader = Reader::new(&bytes);
        let (height, last_number) = read_root_head(&mut reader)?;
        Ok(Self { height, last_number, entries: decode(reader, &[])? })
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        write_varint(&mut out, self.height);
        write_varint(&mut out, self.last_number);
        out.extend(encode(&self.entries));
        out
    }
}

/// The keys that a node or bucket stands for.
#[derive(Clone, Copy, Default)]
pub struct Extent<'a> {
    pub start: &'a [u8],
    pub end: Option<&'a [u8]>,
}

impl Extent<'_> {
    pub fn to_range(self) -> KeyRange {
        KeyRange { start: self.start.to_vec(), end: self.end.map(<[u8]>::to_vec) }
    }
}

/// The entries of a node that ends at `end`, each with its extent.
pub fn extents<'a>(
    entries: &'a [Entry],
    end: Option<&'a [u8]>,
) -> impl Iterator<Item = (&'a Entry, Extent<'a>)> {
    let ends = entries.iter().skip(1).map(|next| Some(next.bound.as_slice())).chain([end]);
    entries.iter().zip(ends).map(|(entry, end)| (entry, Extent { start: &entry.bound, end }))
}

pub fn total(entries: &[Entry]) -> u64 {
    entries.iter().map(|entry| entry.count).sum()
}

pub fn key(number: u64) -> Vec<u8> {
    let mut key = Vec::with_capacity(9);
    write_ordered(&mut key, number);
    key
}

/// The entries of the node that `parent` points to. The first takes the parent's bound.
pub fn load(nodes: &impl Source, parent: &Entry) -> Result<Vec<Entry>> {
    let bytes = nodes.get(&key(parent.child))?.ok_or_else(disagreement)?;
    decode(Reader::new(&bytes), &parent.bound)
}

pub fn encode(entries: &[Entry]) -> Vec<u8> {
    let mut out = Vec::with_capacity(entries.len() * 16);
    for entry in entries {
        write_bytes(&mut out, &entry.bound);
        write_varint(&mut out, entry.count);
        write_varint(&mut out, entry.child);
        match &entry.reduction {
            None => out.push(0),
            Some(Reduction::Value(value)) => {
                out.push(1);
                write_bytes(&mut out, value);
            }
            Some(Reduction::Failed(reason)) => {
                out.push(2);
                write_bytes(&mut out, reason.as_bytes());
            }
        }
    }
    out
}

fn decode(mut reader: Reader<'_>, start: &[u8]) -> Result<Vec<Entry>> {
    let mut entries = Vec::with_capacity(super::Capacity::NODE.max as usize);
    while !reader.is_empty() {
        let stored = StoredEntry::read(&mut reader)?;
        entries.push(Entry {
            bound: Bound::from_slice(if entries.is_empty() { start } else { stored.bound }),
            count: stored.count,
            child: stored.child,
            reduction: stored.to_reduction(),
        });
    }
    Ok(entries)
}

/// An entry read in place, for walks that pass over most of a node.
pub struct StoredEntry<'a> {
    pub bound: &'a [u8],
    pub count: u64,
    pub child: u64,
    /// A value, or the reason of a failure.
    pub reduction: Option<Result<&'a [u8], &'a str>>,
}

impl<'a> StoredEntry<'a> {
    #[inline]
    pub fn read(reader: &mut Reader<'a>) -> Result<Self> {
        Ok(Self {
            bound: reader.bytes()?,
            count: reader.varint()?,
            child: reader.varint()?,
            reduction: match reader.byte()? {
                0 => None,
                1 => Some(Ok(reader.bytes()?)),
                2 => Some(Err(reader.text()?)),
                _ => return Err(malformed()),
            },
        })
    }

    pub fn to_reduction(&self) -> Option<Reduction> {
        self.reduction.map(|reduction| match reduction {
            Ok(value) => Reduction::Value(value.to_vec()),
            Err(reason) => Reduction::Failed(reason.to_owned()),
        })
    }
}

/// Reads what leads the entries of the root: the height, and the highest number in use.
pub fn read_root_head(reader: &mut Reader<'_>) -> Result<(u64, u64)> {
    let (height, last_number) = (reader.varint()?, reader.varint()?);
    if height > HEIGHT_MAX { Err(malformed()) } else { Ok((height, last_number)) }
}

/// The error for a tree that does not fit its rows, or itself.
#[cold]
pub fn disagreement() -> Error {
    Error::Corrupt("a summary does not match its rows".to_owned())
}
