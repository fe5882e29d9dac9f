//! What an ordered index commits beside its rows.
//!
//! Four numbers of eight bytes each, big-endian: the token, sequence and purge sequence of the
//! checkpoint, then the count of documents that a limit left out.

use crate::{Checkpoint, Error, Result};

#[derive(Clone, Copy)]
pub(super) struct Metadata {
    pub checkpoint: Checkpoint,
    pub skipped_by_limit: u64,
}

impl Metadata {
    pub fn encode(self) -> Vec<u8> {
        let Checkpoint { token, sequence, purge_sequence } = self.checkpoint;
        [token, sequence, purge_sequence, self.skipped_by_limit].map(u64::to_be_bytes).concat()
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let (&[first, second, third, fourth], []) = bytes.as_chunks() else {
            return Err(Error::Damaged("its checkpoint is unreadable".to_owned()));
        };
        let [token, sequence, purge_sequence, skipped_by_limit] =
            [first, second, third, fourth].map(u64::from_be_bytes);
        Ok(Self { checkpoint: Checkpoint { token, sequence, purge_sequence }, skipped_by_limit })
    }
}
