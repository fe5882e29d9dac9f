//! The records that a node has read lately, so that reading them again does not load the primary.
//!
//! A record is kept with the sequence at which it was read, and is good for that one. It is good for
//! later ones as far as its database's [`Coverage`] reaches: the ids that changed up to there have
//! been evicted. The nodes of summaries are kept too, each for its own sequence only.

use std::hash::BuildHasher;

use bytes::Bytes;
use foldhash::fast::RandomState;
use lru::LruCache;
use parking_lot::Mutex;

use crate::DatabaseState;
use crate::rows::Section;

const SHARDS: usize = 16;
/// What an entry costs beyond its key and its value.
const ENTRY_BYTES: usize = 128;
/// No value may take more than this share of a shard.
const VALUES_PER_SHARD_MIN: usize = 16;

/// How far the cached records of one database have been checked against its changes.
pub struct Coverage {
    /// Begins the keys. Taking a new one forgets all records at once.
    generation: u64,
    pub sequence: u64,
    pub purge_sequence: u64,
}

impl Coverage {
    /// With no records, in this state.
    pub fn new(state: &DatabaseState) -> Self {
        Self {
            generation: rand::random(),
            sequence: state.sequence,
            purge_sequence: state.purge_sequence,
        }
    }

    fn key(&self, section: Section, key: &[u8]) -> Vec<u8> {
        [&self.generation.to_le_bytes()[..], &[section as u8], key].concat()
    }
}

/// What the cache has for a reader.
pub enum Cached {
    Good(Bytes),
    /// It may be good, once the coverage has reached the reader's sequence.
    Unchecked,
    Nothing,
}

/// The cache of one node. Records of both kinds are kept under [`Section::Live`].
pub struct Cache {
    shards: [Mutex<Shard>; SHARDS],
    shard_bytes_max: usize,
    hasher: RandomState,
}

struct Shard {
    /// Each value with the sequence at which it was read.
    entries: LruCache<Vec<u8>, (Bytes, u64), RandomState>,
    bytes: usize,
}

impl Cache {
    pub fn new(bytes_max: usize) -> Self {
        let shard = |_| {
            Mutex::new(Shard {
                entries: LruCache::unbounded_with_hasher(RandomState::default()),
                bytes: 0,
            })
        };
        Self {
            shards: std::array::from_fn(shard),
            shard_bytes_max: bytes_max / SHARDS,
            hasher: RandomState::default(),
        }
    }

    /// The value of a key for a reader at `sequence`.
    pub fn get(&self, coverage: &Coverage, section: Section, key: &[u8], sequence: u64) -> Cached {
        let key = coverage.key(section, key);
        match self.shard(&key).lock().entries.get(&key) {
            Some((value, read_at)) if *read_at == sequence => Cached::Good(value.clone()),
            Some((_, read_at)) if *read_at > sequence || section != Section::Live => {
                Cached::Nothing
            }
            Some((value, _)) if sequence <= coverage.sequence => Cached::Good(value.clone()),
            Some(_) => Cached::Unchecked,
            None => Cached::Nothing,
        }
    }

    /// Keeps a value that was read at `sequence`, unless it may have missed its eviction.
    pub fn put(
        &self,
        coverage: &Coverage,
        section: Section,
        key: &[u8],
        value: &Bytes,
        sequence: u64,
    ) {
        let key = coverage.key(section, key);
        let bytes = weight(&key, value);
        if sequence < coverage.sequence || bytes > self.shard_bytes_max / VALUES_PER_SHARD_MIN {
            return;
        }
        let mut shard = self.shard(&key).lock();
        shard.remove(&key);
        shard.bytes += bytes;
        shard.entries.put(key, (value.clone(), sequence));
        while shard.bytes > self.shard_bytes_max
            && let Some((key, (value, _))) = shard.entries.pop_lru()
        {
            shard.bytes -= weight(&key, &value);
        }
    }

    /// Extends a coverage to `sequence`, given the changes on the way there.
    pub fn extend(&self, coverage: &mut Coverage, changes: &[(u64, String)], sequence: u64) {
        for (changed_at, id) in changes {
            let key = coverage.key(Section::Live, id.as_bytes());
            let mut shard = self.shard(&key).lock();
            if shard.entries.peek(&key).is_some_and(|(_, read_at)| read_at < changed_at) {
                shard.remove(&key);
            }
        }
        coverage.sequence = sequence;
    }

    fn shard(&self, key: &[u8]) -> &Mutex<Shard> {
        &self.shards[self.hasher.hash_one(key) as usize % SHARDS]
    }
}

impl Shard {
    fn remove(&mut self, key: &Vec<u8>) {
        if let Some((value, _)) = self.entries.pop(key) {
            self.bytes -= weight(key, &value);
        }
    }
}

fn weight(key: &[u8], value: &[u8]) -> usize {
    key.len() + value.len() + ENTRY_BYTES
}
