//! Session cookies, in CouchDB's format. The server stores nothing about a session.
//!
//! A cookie is URL-safe Base64 of `NAME:TIME:SIGNATURE`. The time of issue is in seconds, in
//! upper-case hexadecimal. The signature is the raw HMAC of `NAME:TIME` under the server's secret
//! followed by the salt of the user's password, so a new password ends the user's sessions.

use std::net::IpAddr;
use std::sync::Arc;

use base64::Engine as _;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;

use super::accounts::Account;
use super::identity::now_seconds;
use super::{Handler, Identity, User, random_secret};
use crate::config::{ChttpdAuthSettings, ConfigError, SESSION_SECRET};
use crate::{Engine, Error, Result, blocking};

/// A session that a cookie has proved.
pub struct Session {
    /// Whose it is.
    pub identity: Identity,
    /// A cookie to replace that one, once a tenth of its time has passed.
    pub renewal: Option<String>,
}

impl Engine {
    /// Checks a password, and gives its user with the cookie of a new session.
    pub async fn log_in(
        self: &Arc<Self>,
        name: &str,
        password: &str,
        peer: Option<IpAddr>,
    ) -> Result<(User, String)> {
        let account = self.check_password(name, password, peer).await?;
        self.ensure_secret().await?;
        let cookie = issue(name, &account, &self.settings().chttpd_auth)
            .ok_or_else(|| Error::Internal("[chttpd_auth] secret was removed".into()))?;
        Ok((account.user.clone(), cookie))
    }

    /// The session of a cookie, unless it has expired or is not this server's.
    pub async fn by_cookie(self: &Arc<Self>, cookie: &str) -> Result<Option<Session>> {
        let malformed =
            || Error::BadRequest("Malformed AuthSession cookie. Please clear your cookies.".into());
        let bytes =
            BASE64_URL_SAFE_NO_PAD.decode(cookie.trim_end_matches('=')).map_err(|_| malformed())?;
        let mut parts = bytes.splitn(3, |&byte| byte == b':');
        let (Some(name), Some(time), Some(signature)) = (parts.next(), parts.next(), parts.next())
        else {
            return Err(malformed());
        };
        let message = &bytes[..name.len() + 1 + time.len()];
        let issued = str::from_utf8(time).ok().and_then(|time| u64::from_str_radix(time, 16).ok());
        let (Ok(name), Some(issued)) = (str::from_utf8(name), issued) else { return Ok(None) };

        let all_settings = self.settings();
        let settings = &all_settings.chttpd_auth;
        let age = now_seconds().saturating_sub(issued);
        if age >= settings.timeout {
            return Ok(None);
        }
        let Some(account) = self.account_of(name, &all_settings).await? else { return Ok(None) };
        let Some(key) = signing_key(&account, settings) else { return Ok(None) };
        if !settings.hash_algorithms.iter().any(|digest| digest.verifies(&key, message, signature))
        {
            return Ok(None);
        }
        let renewal = (age > settings.timeout / 10).then(|| issue(name, &account, settings));
        let identity = Identity::of(account, Handler::Cookie);
        Ok(Some(Session { identity, renewal: renewal.flatten() }))
    }

    /// Makes and stores a secret if the config has none.
    async fn ensure_secret(self: &Arc<Self>) -> Result<()> {
        if self.settings().chttpd_auth.secret.is_some() {
            return Ok(());
        }
        let engine = self.clone();
        blocking(move || {
            let (section, key) = SESSION_SECRET;
            let stored = engine.config.set_if_missing(section, key, &random_secret()).map(drop);
            stored.map_err(|error| {
                if let ConfigError::Shared(error) = error {
                    return error.into();
                }
                tracing::error!(%error, "cannot store a secret for sessions");
                Error::Internal("The server cannot store a secret for sessions.".into())
            })
        })
        .await
    }
}

fn signing_key(account: &Account, settings: &ChttpdAuthSettings) -> Option<Vec<u8>> {
    // Users may choose their salt, and HMAC pads its key with zeros. A cookie signed by the bare
    // secret would pass for the token of a proxy, which may claim any role.
    let salt = account.credential.salt();
    let salt = if salt.bytes().all(|byte| byte == 0) { "unsalted" } else { &*salt };
    Some([settings.secret.as_ref()?.as_bytes(), salt.as_bytes()].concat())
}

fn issue(name: &str, account: &Account, settings: &ChttpdAuthSettings) -> Option<String> {
    let message = format!("{name}:{:X}", now_seconds());
    let key = signing_key(account, settings)?;
    let signature = settings.hash_algorithms.first()?.sign(&key, message.as_bytes())?;
    Some(BASE64_URL_SAFE_NO_PAD.encode([message.as_bytes(), b":", &signature].concat()))
}
