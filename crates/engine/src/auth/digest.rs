//! The hash functions that sign cookies and tokens.

use hmac::{Hmac, KeyInit, Mac};
use sha1::Sha1;
use sha2::{Sha224, Sha256, Sha384, Sha512};
use subtle::ConstantTimeEq;

/// A hash function for an HMAC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Digest {
    /// SHA-1, which CouchDB calls `sha`.
    Sha1,
    /// SHA-224.
    Sha224,
    /// SHA-256.
    Sha256,
    /// SHA-384.
    Sha384,
    /// SHA-512.
    Sha512,
}

impl Digest {
    /// The function that has this name in CouchDB's config.
    pub(crate) fn named(name: &str) -> Option<Self> {
        match name {
            "sha" => Some(Self::Sha1),
            "sha224" => Some(Self::Sha224),
            "sha256" => Some(Self::Sha256),
            "sha384" => Some(Self::Sha384),
            "sha512" => Some(Self::Sha512),
            _ => None,
        }
    }

    /// The HMAC of a message. `None` stands for a refused key, but HMAC takes every length.
    pub(super) fn sign(self, key: &[u8], message: &[u8]) -> Option<Vec<u8>> {
        fn sign<M: Mac + KeyInit>(key: &[u8], message: &[u8]) -> Option<Vec<u8>> {
            Some(
                M::new_from_slice(key).ok()?.chain_update(message).finalize().into_bytes().to_vec(),
            )
        }
        match self {
            Self::Sha1 => sign::<Hmac<Sha1>>(key, message),
            Self::Sha224 => sign::<Hmac<Sha224>>(key, message),
            Self::Sha256 => sign::<Hmac<Sha256>>(key, message),
            Self::Sha384 => sign::<Hmac<Sha384>>(key, message),
            Self::Sha512 => sign::<Hmac<Sha512>>(key, message),
        }
    }

    /// Whether `signature` is the HMAC of the message. The time taken does not tell how close it is.
    pub(super) fn verifies(self, key: &[u8], message: &[u8], signature: &[u8]) -> bool {
        self.sign(key, message).is_some_and(|expected| expected.ct_eq(signature).into())
    }
}
