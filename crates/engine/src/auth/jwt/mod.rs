//! JSON Web Tokens, verified with the keys of `[jwt_keys]`.

mod claims;
mod signature;

use base64::Engine as _;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde_json::Value;

use self::signature::Algorithm;
use super::identity::Basis;
use super::{Handler, Identity, User};
use crate::config::JWT_KEYS;
use crate::{Engine, Error, Result};

impl Engine {
    /// The user whom a token names. The user needs no account.
    pub fn by_token(&self, token: &str) -> Result<Identity> {
        let settings = &self.settings().jwt_auth;
        let (message, signature) = token.rsplit_once('.').ok_or_else(malformed)?;
        let (header, claims) = message.split_once('.').ok_or_else(malformed)?;
        let (header, claims) = (object(header)?, object(claims)?);
        let algorithm = Algorithm::of(&header)?;
        if header.get("crit").is_some() {
            return Err(bad_request("Unsupported crit header parameter"));
        }
        claims::check_required(&header, &claims, &settings.required_claims)?;
        let end = claims::check_times(&claims)?;

        let key_id = header.get("kid").map_or(Some("_default"), Value::as_str);
        let key = key_id
            .and_then(|id| self.config.get(JWT_KEYS, &format!("{}:{id}", algorithm.family())))
            .ok_or_else(|| bad_request("Unknown kid"))?;
        algorithm.verify(&key, message.as_bytes(), &decode(signature)?)?;

        let name = match claims.get("sub") {
            Some(Value::String(name)) if !name.is_empty() => name.clone(),
            Some(_) => return Err(bad_request("Invalid sub claim")),
            None => return Err(Error::Unauthorized("Token missing sub claim.".into())),
        };
        let user = User { name: Some(name), roles: claims::roles(&claims, settings)? };
        Ok(Identity { user, handler: Handler::Jwt, basis: end.map_or(Basis::Word, Basis::Until) })
    }
}

fn decode(part: &str) -> Result<Vec<u8>> {
    BASE64_URL_SAFE_NO_PAD.decode(part.trim_end_matches('=')).map_err(|_| malformed())
}

fn object(part: &str) -> Result<Value> {
    let value: Value = serde_json::from_slice(&decode(part)?).map_err(|_| malformed())?;
    if value.is_object() { Ok(value) } else { Err(bad_request("Not an object")) }
}

fn malformed() -> Error {
    bad_request("Malformed token")
}

fn bad_request(reason: impl Into<String>) -> Error {
    Error::BadRequest(reason.into())
}
