//! The identity of an index.

use std::fmt;

use sha2::{Digest, Sha256};

/// A hash of everything that decides an index's content. Equal signatures share one index.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Signature(pub [u8; 16]);

/// What the signature of a temporary index begins with.
const TEMPORARY: [u8; 8] = *b"one-time";

impl Signature {
    /// Names an index that no definition shares, and that must not outlive the process.
    pub fn temporary(nonce: u64) -> Self {
        let mut bytes = [0; 16];
        bytes[..8].copy_from_slice(&TEMPORARY);
        bytes[8..].copy_from_slice(&nonce.to_be_bytes());
        Self(bytes)
    }

    /// Whether it came from [`Self::temporary`].
    pub fn is_temporary(&self) -> bool {
        self.0.starts_with(&TEMPORARY)
    }

    /// Hashes the kind of index, its definition without any name, and the versions of all code
    /// and data that shape its rows (its own format, the collator).
    pub fn new(kind: &str, definition: &[u8], versions: &[&[u8]]) -> Self {
        let mut hasher = Sha256::new();
        for part in [kind.as_bytes(), definition].iter().chain(versions) {
            // Lengths keep ("ab", "c") apart from ("a", "bc").
            hasher.update((part.len() as u64).to_be_bytes());
            hasher.update(part);
        }
        let mut bytes = [0; 16];
        bytes.copy_from_slice(&hasher.finalize()[..16]);
        Self(bytes)
    }
}

impl fmt::Display for Signature {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:032x}", u128::from_be_bytes(self.0))
    }
}
