//! Config values that concern authentication, in CouchDB's spelling.

use std::fmt;

use super::value::Value;
use crate::auth::{Digest, Handler};

/// The section of the keys that verify JSON Web Tokens.
pub const JWT_KEYS: &str = "jwt_keys";
/// The key, in `[chttpd]` or `[httpd]`, whose value is the challenge of a 401.
pub const CHALLENGE: &str = "WWW-Authenticate";

/// Whether a key has an effect although the table of settings cannot name it.
pub(super) fn is_known(section: &str, key: &str) -> bool {
    section == JWT_KEYS
        || section.starts_with("cors:")
        || (matches!(section, "chttpd" | "httpd") && key == CHALLENGE)
}

/// Text that must not reach a log.
#[derive(Clone)]
pub struct Secret(String);

impl Secret {
    pub(crate) fn as_str(&self) -> &str {
        &self.0
    }

    pub(crate) fn as_bytes(&self) -> &[u8] {
        self.0.as_bytes()
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Secret(..)")
    }
}

impl Value for Option<Secret> {
    fn parse(text: &str) -> Result<Self, String> {
        Ok((!text.is_empty()).then(|| Secret(text.to_owned())))
    }
}

/// Erlang's `{module, function}, {module, function}`.
impl Value for Vec<Handler> {
    fn parse(text: &str) -> Result<Self, String> {
        let handler = |word: &str| {
            let name = word.strip_suffix("_authentication_handler");
            let name = name.or(word.strip_suffix("_authentification_handler"))?;
            Handler::ALL.into_iter().find(|handler| handler.name() == name)
        };
        let handlers: Option<Self> = text
            .split(['{', '}', ',', ' ', '\t'])
            .filter(|word| !matches!(*word, "" | "chttpd_auth" | "couch_httpd_auth"))
            .map(handler)
            .collect();
        handlers.filter(|handlers| !handlers.is_empty()).ok_or_else(|| {
            "a list of {chttpd_auth, NAME_authentication_handler}, where NAME is cookie, default, \
             jwt or proxy"
                .to_owned()
        })
    }
}

impl Value for Vec<Digest> {
    fn parse(text: &str) -> Result<Self, String> {
        let digests: Option<Self> =
            text.split(',').map(|name| Digest::named(name.trim())).collect();
        digests.ok_or_else(|| "a list of sha, sha224, sha256, sha384 or sha512".to_owned())
    }
}

/// A claim that every JSON Web Token must make.
#[derive(Clone, Debug)]
pub struct RequiredClaim {
    /// The name of the claim, or of the header parameter.
    pub name: String,
    /// The value that it must have, if any.
    pub value: Option<String>,
}

/// `exp, {iss, "https://example.com"}`.
impl Value for Vec<RequiredClaim> {
    fn parse(text: &str) -> Result<Self, String> {
        let mut claims = Self::new();
        let mut rest = text;
        while !rest.is_empty() {
            let (claim, after) =
                first_claim(rest).ok_or(r#"a list of claims, such as exp, {iss, "issuer"}"#)?;
            claims.push(claim);
            rest = after.trim_start_matches([',', ' ']);
        }
        Ok(claims)
    }
}

fn first_claim(text: &str) -> Option<(RequiredClaim, &str)> {
    let (name, value, rest) = if let Some(pair) = text.strip_prefix('{') {
        let (name, rest) = pair.split_once(',')?;
        let (value, rest) = rest.trim_start().strip_prefix('"')?.split_once('"')?;
        (name, Some(value.to_owned()), rest.trim_start().strip_prefix('}')?)
    } else {
        let (name, rest) = text.split_once(',').unwrap_or((text, ""));
        (name, None, rest)
    };
    let name = name.trim().to_owned();
    let is_name = !name.is_empty() && !name.contains(['{', '}', '"', ' ']);
    is_name.then_some((RequiredClaim { name, value }, rest))
}

/// The `SameSite` attribute of a cookie.
#[derive(Clone, Copy, Debug)]
pub struct SameSite(pub &'static str);

impl Value for Option<SameSite> {
    fn parse(text: &str) -> Result<Self, String> {
        match ["None", "Lax", "Strict"].into_iter().find(|name| name.eq_ignore_ascii_case(text)) {
            None if !text.is_empty() => Err("one of none, lax, strict".to_owned()),
            name => Ok(name.map(SameSite)),
        }
    }
}

/// What follows repeated wrong passwords.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LockoutMode {
    /// Nothing.
    Off,
    /// A warning in the log.
    Warn,
    /// Further attempts are refused for a while.
    Enforce,
}

impl Value for LockoutMode {
    fn parse(text: &str) -> Result<Self, String> {
        match text {
            "off" => Ok(Self::Off),
            "warn" => Ok(Self::Warn),
            "enforce" => Ok(Self::Enforce),
            _ => Err("one of off, warn, enforce".to_owned()),
        }
    }
}
