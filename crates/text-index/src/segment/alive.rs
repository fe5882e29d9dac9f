//! Which entries of a segment are alive, in the layout that tantivy reads: their number in four
//! bytes, then a bit for each in words of eight bytes, all little-endian.

use tantivy::DocId;
use tantivy::directory::OwnedBytes;
use tantivy::fastfield::AliveBitSet;

const HEADER_BYTES: usize = 4;

#[derive(Clone)]
pub(crate) struct Alive(OwnedBytes);

impl Alive {
    pub fn all(entries: u32) -> Self {
        let mut bytes = entries.to_le_bytes().to_vec();
        bytes.resize(HEADER_BYTES + entries as usize / 8, u8::MAX);
        if !entries.is_multiple_of(8) {
            bytes.push((1 << (entries % 8)) - 1);
        }
        bytes.resize(HEADER_BYTES + entries.div_ceil(64) as usize * 8, 0);
        Self::from_bytes(bytes)
    }

    pub fn from_bytes(bytes: Vec<u8>) -> Self {
        Self(OwnedBytes::new(bytes))
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    pub fn without(&self, entries: &[DocId]) -> Self {
        let mut bytes = self.0.to_vec();
        for &entry in entries {
            bytes[HEADER_BYTES + entry as usize / 8] &= !(1 << (entry % 8));
        }
        Self::from_bytes(bytes)
    }

    /// The deleted ones among the first `entries`. It passes over live ones a word at a time.
    pub fn deleted(&self, entries: u32) -> impl Iterator<Item = DocId> {
        let words = self.0.get(HEADER_BYTES..).unwrap_or_default().as_chunks().0;
        let words = (0_u32..).zip(words.iter().map(|word| u64::from_le_bytes(*word)));
        let zeros = |(place, word): (u32, u64)| {
            (0..64).filter(move |bit| (word >> bit) & 1 == 0).map(move |bit| place * 64 + bit)
        };
        let deleted = words.filter(|(_, word)| *word != u64::MAX).flat_map(zeros);
        deleted.take_while(move |entry| *entry < entries)
    }

    pub fn bitset(&self) -> AliveBitSet {
        AliveBitSet::open(self.0.clone())
    }
}
