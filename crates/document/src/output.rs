//! Rendered bytes, with holes where attachment data belongs.

use crate::BlobId;

/// Part of an answer. Whoever sends it fills the holes, so no attachment is whole in memory.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Output {
    /// Everything but attachment data.
    pub bytes: Vec<u8>,
    /// Where attachment data goes, in ascending order.
    pub holes: Vec<Hole>,
}

/// The place of one attachment's data in an [`Output`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hole {
    /// How many of the output's bytes come before the data.
    pub at: usize,
    /// The data.
    pub blob: BlobId,
    /// The length of the blob as stored.
    pub length: u64,
    /// Whether to decompress the blob.
    pub gunzip: bool,
    /// Whether to send it, after any decompression, as base64.
    pub base64: bool,
}
