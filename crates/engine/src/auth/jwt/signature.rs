//! The algorithms that sign tokens, and their keys as the config spells them.
//!
//! An algorithm takes keys of its own family only, so a token cannot have a public key used as
//! an HMAC secret. There is no `none`.

use base64::Engine as _;
use base64::prelude::BASE64_STANDARD_NO_PAD;
use ring::signature::{self, UnparsedPublicKey, VerificationAlgorithm};
use serde_json::Value;
use spki::SubjectPublicKeyInfoRef;

use super::bad_request;
use crate::Result;
use crate::auth::Digest;

pub(super) enum Algorithm {
    Hmac(Digest),
    Rsa(&'static dyn VerificationAlgorithm),
    Ec(&'static dyn VerificationAlgorithm),
}

impl Algorithm {
    pub fn of(header: &Value) -> Result<Self> {
        let name = header.get("alg").ok_or_else(|| bad_request("Missing alg header parameter"))?;
        Ok(match name.as_str().unwrap_or_default() {
            "HS256" => Self::Hmac(Digest::Sha256),
            "HS384" => Self::Hmac(Digest::Sha384),
            "HS512" => Self::Hmac(Digest::Sha512),
            "RS256" => Self::Rsa(&signature::RSA_PKCS1_2048_8192_SHA256),
            "RS384" => Self::Rsa(&signature::RSA_PKCS1_2048_8192_SHA384),
            "RS512" => Self::Rsa(&signature::RSA_PKCS1_2048_8192_SHA512),
            "ES256" => Self::Ec(&signature::ECDSA_P256_SHA256_FIXED),
            "ES384" => Self::Ec(&signature::ECDSA_P384_SHA384_FIXED),
            "ES512" => return Err(bad_request("The algorithm ES512 is not supported")),
            _ => return Err(bad_request("Invalid alg header parameter")),
        })
    }

    /// What precedes the id of a key in `[jwt_keys]`.
    pub fn family(&self) -> &'static str {
        match self {
            Self::Hmac(_) => "hmac",
            Self::Rsa(_) => "rsa",
            Self::Ec(_) => "ec",
        }
    }

    pub fn verify(&self, key: &str, message: &[u8], signature: &[u8]) -> Result<()> {
        let invalid_key = || bad_request("Not a valid key");
        match *self {
            Self::Hmac(digest) => {
                let key = base64(key).ok_or_else(invalid_key)?;
                let is_right = digest.verifies(&key, message, signature);
                if is_right { Ok(()) } else { Err(bad_request("Bad HMAC")) }
            }
            Self::Rsa(algorithm) | Self::Ec(algorithm) => {
                UnparsedPublicKey::new(algorithm, public_key(key).ok_or_else(invalid_key)?)
                    .verify(message, signature)
                    .map_err(|_| bad_request("Bad signature"))
            }
        }
    }
}

fn base64(text: &str) -> Option<Vec<u8>> {
    let text: String = text.split_whitespace().collect();
    BASE64_STANDARD_NO_PAD.decode(text.trim_end_matches('=')).ok().filter(|bytes| !bytes.is_empty())
}

/// The bare key within PEM text, whose line ends are written `\n` in an ini file.
fn public_key(pem: &str) -> Option<Vec<u8>> {
    let pem = pem.replace("\\n", "\n");
    let (label, rest) = pem.split_once("-----BEGIN ")?.1.split_once("-----")?;
    let der = base64(rest.split_once("-----END ")?.0)?;
    match label {
        "RSA PUBLIC KEY" => Some(der),
        "PUBLIC KEY" => {
            let info = SubjectPublicKeyInfoRef::try_from(der.as_slice()).ok()?;
            Some(info.subject_public_key.as_bytes()?.to_vec())
        }
        _ => None,
    }
}
