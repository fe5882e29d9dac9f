//! Replaces the `password` of a user's document by its hash.

use std::sync::{Arc, LazyLock};

use chaise_document::{Edit, Json};
use pbkdf2::pbkdf2_hmac_array;
use serde_json::json;
use sha1::Sha1;
use sha2::{Sha224, Sha256, Sha384, Sha512};
use tokio::sync::Semaphore;

use super::{requirements, with_members};
use crate::auth::random_secret;
use crate::config::PasswordDigest;
use crate::{Error, Result, Settings, blocking};

/// The members that a new password supersedes.
const PASSWORD_MEMBERS: [&str; 8] = [
    "derived_key",
    "iterations",
    "password",
    "password_scheme",
    "password_sha",
    "pbkdf2_prf",
    "preserve_salt",
    "salt",
];

/// Anyone may be allowed to sign up, so derivations take turns and leave threads for other work.
static TURNS: LazyLock<Semaphore> =
    LazyLock::new(|| Semaphore::new(std::thread::available_parallelism().map_or(1, usize::from)));

/// Hashes the edit's password, if it has one. A hash that it came with is kept as it is.
pub(super) async fn hash_password_of(edit: &mut Edit, settings: &Arc<Settings>) -> Result<()> {
    let body = Json::new(&edit.content().body);
    let Some(password) = body.get("password").filter(|password| !password.is_null()) else {
        return Ok(());
    };
    let password =
        password.as_str().ok_or(Error::Forbidden("password must be a string.".into()))?;
    let keeps_salt = body.get("preserve_salt").and_then(Json::as_bool) == Some(true);
    let kept_salt = body.get("salt").filter(|_| keeps_salt).and_then(Json::as_str);
    let salt = kept_salt.map_or_else(random_secret, Into::into);
    let rest = with_members(body, |name| !PASSWORD_MEMBERS.contains(&name));
    let (password, settings) = (password.into_owned(), settings.clone());
    let turn = TURNS.acquire().await;
    let hash = blocking(move || {
        let _turn = turn;
        let auth = &settings.chttpd_auth;
        requirements::check(&auth.password_regexp, &password)?;
        let key = derive(auth.pbkdf2_prf, &password, &salt, auth.iterations);
        Ok::<_, Error>(json!({
            "password_scheme": "pbkdf2",
            "pbkdf2_prf": auth.pbkdf2_prf.name(),
            "salt": salt,
            "iterations": auth.iterations,
            "derived_key": key,
        }))
    })
    .await?;
    let mut body = hash.to_string().into_bytes();
    if let Some(members) = rest.strip_prefix(b"{").filter(|members| *members != b"}") {
        body.pop();
        body.push(b',');
        body.extend_from_slice(members);
    }
    edit.replace_body(body);
    Ok(())
}

/// The key in hexadecimal.
fn derive(digest: PasswordDigest, text: &str, salt: &str, rounds: u32) -> String {
    macro_rules! key {
        ($Digest:ty, $length:literal) => {
            hex::encode(pbkdf2_hmac_array::<$Digest, $length>(
                text.as_bytes(),
                salt.as_bytes(),
                rounds,
            ))
        };
    }
    match digest {
        PasswordDigest::Sha1 => key!(Sha1, 20),
        PasswordDigest::Sha224 => key!(Sha224, 28),
        PasswordDigest::Sha256 => key!(Sha256, 32),
        PasswordDigest::Sha384 => key!(Sha384, 48),
        PasswordDigest::Sha512 => key!(Sha512, 64),
    }
}

impl PasswordDigest {
    /// Its name in `pbkdf2_prf`.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Sha1 => "sha",
            Self::Sha224 => "sha224",
            Self::Sha256 => "sha256",
            Self::Sha384 => "sha384",
            Self::Sha512 => "sha512",
        }
    }
}
