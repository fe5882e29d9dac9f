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

    pub fn bitset(&self) -> AliveBitSet {
        AliveBitSet::open(self.0.clone())
    }
}
