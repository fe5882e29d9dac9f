//! Stored passwords, in the forms that CouchDB writes under `[admins]`:
//!
//! | form | key |
//! |---|---|
//! | `-hashed-KEY,SALT` | SHA-1 of the password followed by the salt |
//! | `-pbkdf2-KEY,SALT,ROUNDS` | PBKDF2 with HMAC-SHA-1 |
//! | `-pbkdf2:DIGEST-KEY,SALT,ROUNDS` | PBKDF2 with `sha`, `sha224`, `sha256`, `sha384` or `sha512` |
//! | `-simple+pbkdf2:DIGEST-KEY,SALT,ROUNDS` | the same, of the first form's key in place of the password |
//!
//! The key is hexadecimal. The salt looks so too, but its text is what is hashed. Anything else is
//! a plain password.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use pbkdf2::pbkdf2_hmac_array;
use sha1::{Digest, Sha1};
use sha2::{Sha224, Sha256, Sha384, Sha512};
use subtle::ConstantTimeEq;

/// What a password is checked against.
#[derive(Clone)]
pub enum Credential {
    /// The password itself.
    Plain(String),
    /// A salted hash of it.
    Hashed(PasswordHash),
}

/// A salted hash of a password.
#[derive(Clone, PartialEq, Eq)]
pub struct PasswordHash {
    scheme: Scheme,
    /// CouchDB strengthens a simple hash by hashing it again.
    is_over_simple: bool,
    key: Vec<u8>,
    salt: String,
    rounds: u32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Scheme {
    Simple,
    Pbkdf2Sha1,
    Pbkdf2Sha224,
    Pbkdf2Sha256,
    Pbkdf2Sha384,
    Pbkdf2Sha512,
}

/// Each scheme's prefix, and the bytes in its key.
const SCHEMES: [(&str, Scheme, usize); 7] = [
    ("-hashed-", Scheme::Simple, 20),
    ("-pbkdf2-", Scheme::Pbkdf2Sha1, 20),
    ("-pbkdf2:sha-", Scheme::Pbkdf2Sha1, 20),
    ("-pbkdf2:sha224-", Scheme::Pbkdf2Sha224, 28),
    ("-pbkdf2:sha256-", Scheme::Pbkdf2Sha256, 32),
    ("-pbkdf2:sha384-", Scheme::Pbkdf2Sha384, 48),
    ("-pbkdf2:sha512-", Scheme::Pbkdf2Sha512, 64),
];

/// Text that begins like a password hash but is none.
#[derive(Debug, thiserror::Error)]
#[error("the password hash is incomplete or damaged")]
pub struct DamagedHash;

impl FromStr for Credential {
    type Err = DamagedHash;

    fn from_str(text: &str) -> Result<Self, DamagedHash> {
        let over_simple = text.strip_prefix("-simple+").map(|rest| format!("-{rest}"));
        let is_over_simple = over_simple.is_some();
        let Some((rest, scheme, key_length)) =
            SCHEMES.iter().find_map(|&(prefix, scheme, length)| {
                Some((over_simple.as_deref().unwrap_or(text).strip_prefix(prefix)?, scheme, length))
            })
        else {
            return Ok(Self::Plain(text.to_owned()));
        };
        let (key, salt, rounds) = match (scheme, &rest.split(',').collect::<Vec<_>>()[..]) {
            (Scheme::Simple, &[key, salt]) => (key, salt, "1"),
            (_, &[key, salt, rounds]) if scheme != Scheme::Simple => (key, salt, rounds),
            _ => return Err(DamagedHash),
        };
        let key = hex::decode(key).ok().filter(|key| key.len() == key_length).ok_or(DamagedHash)?;
        let rounds = rounds.parse().ok().filter(|&rounds| rounds > 0).ok_or(DamagedHash)?;
        Ok(Self::Hashed(PasswordHash {
            scheme,
            is_over_simple,
            key,
            salt: salt.to_owned(),
            rounds,
        }))
    }
}

impl Credential {
    /// Text that changes with the password. A plain one has no salt, so its digest stands in.
    pub(super) fn salt(&self) -> Cow<'_, str> {
        match self {
            Self::Plain(password) => hex::encode(Sha256::digest(password)).into(),
            Self::Hashed(hash) => hash.salt.as_str().into(),
        }
    }
}

impl fmt::Debug for Credential {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Credential(..)")
    }
}

impl PasswordHash {
    /// Whether this is the hash of `password`. Slow on purpose.
    pub fn matches(&self, password: &str) -> bool {
        let simple = || Sha1::new().chain_update(password).chain_update(&self.salt).finalize();
        let password = if self.is_over_simple { &hex::encode(simple()) } else { password };
        let (password, salt, rounds) = (password.as_bytes(), self.salt.as_bytes(), self.rounds);
        let key: &[u8] = match self.scheme {
            Scheme::Simple => &simple(),
            Scheme::Pbkdf2Sha1 => &pbkdf2_hmac_array::<Sha1, 20>(password, salt, rounds),
            Scheme::Pbkdf2Sha224 => &pbkdf2_hmac_array::<Sha224, 28>(password, salt, rounds),
            Scheme::Pbkdf2Sha256 => &pbkdf2_hmac_array::<Sha256, 32>(password, salt, rounds),
            Scheme::Pbkdf2Sha384 => &pbkdf2_hmac_array::<Sha384, 48>(password, salt, rounds),
            Scheme::Pbkdf2Sha512 => &pbkdf2_hmac_array::<Sha512, 64>(password, salt, rounds),
        };
        key.ct_eq(&self.key).into()
    }
}

/// A new hash with a random salt, as it is written under `[admins]`. Slow on purpose.
pub fn hash_password(password: &str, rounds: u32) -> String {
    let salt = random_secret();
    let key = pbkdf2_hmac_array::<Sha256, 32>(password.as_bytes(), salt.as_bytes(), rounds);
    format!("-pbkdf2:sha256-{},{salt},{rounds}", hex::encode(key))
}

/// 128 unpredictable bits in hexadecimal, which needs no escaping in a URL or a shell.
pub fn random_secret() -> String {
    hex::encode(rand::random::<[u8; 16]>())
}
