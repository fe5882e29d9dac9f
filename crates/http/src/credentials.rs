//! Finds out who sent a request, by the handlers of `[chttpd] authentication_handlers`.

use std::borrow::Cow;
use std::sync::Arc;

use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderValue, Method, header};
use base64::Engine as _;
use base64::prelude::BASE64_STANDARD_NO_PAD;
use chaise_engine::auth::{Handler, Identity};
use chaise_engine::config::CHALLENGE;
use chaise_engine::{Engine, Error, Settings, User};

use crate::cookie;
use crate::error::{ApiError, Result};
use crate::forwarded::peer;

/// An extension of the head of a request that came over TLS.
#[derive(Clone, Copy)]
pub struct OverTls;

/// The user whom the request's credentials prove; their [`Identity`] becomes an extension of the
/// head. A wrong password or token is an error on any route, while a stale cookie counts as none.
/// A cookie that is due for renewal leaves its successor in `renewal`.
pub async fn authenticate(
    engine: &Arc<Engine>,
    settings: &Settings,
    head: &mut Parts,
    renewal: &mut Option<HeaderValue>,
) -> Result<User> {
    for handler in &settings.chttpd.authentication_handlers {
        let identity = match handler {
            Handler::Cookie => by_cookie(engine, settings, head, renewal).await?,
            Handler::Basic => match basic(head)? {
                Some((name, password)) => {
                    Some(engine.by_password(&name, &password, peer(head)).await?)
                }
                None => None,
            },
            Handler::Jwt => {
                authorization(head, "bearer").map(|token| engine.by_token(token)).transpose()?
            }
            Handler::Proxy => by_proxy(engine, settings, head),
        };
        if let Some(identity) = identity {
            let user = identity.user.clone();
            head.extensions.insert(identity);
            return Ok(user);
        }
    }
    if admits_anonymous(settings, head) {
        Ok(User::anonymous())
    } else {
        Err(Error::Unauthorized("Authentication required.".into()).into())
    }
}

/// The challenge that a request asks for in case of a 401.
pub fn asked_challenge(headers: &HeaderMap) -> Option<HeaderValue> {
    headers.get("x-couchdb-www-authenticate").cloned()
}

/// The `WWW-Authenticate` of a 401. There is none by default, since browsers answer it with a
/// dialog of their own.
pub fn challenge(engine: &Engine, settings: &Settings) -> Option<HeaderValue> {
    let configured = |section| engine.config().get(section, CHALLENGE)?.try_into().ok();
    let basic = HeaderValue::from_static(r#"Basic realm="server""#);
    configured("chttpd")
        .or_else(|| configured("httpd"))
        .or(settings.chttpd.require_valid_user.then_some(basic))
}

fn admits_anonymous(settings: &Settings, head: &Parts) -> bool {
    let except_for_up = settings.chttpd.require_valid_user_except_for_up;
    match head.uri.path().trim_matches('/') {
        "_session" if head.method == Method::POST => true,
        "_up" if except_for_up => true,
        _ => !(settings.chttpd.require_valid_user || except_for_up),
    }
}

async fn by_cookie(
    engine: &Arc<Engine>,
    settings: &Settings,
    head: &Parts,
    renewal: &mut Option<HeaderValue>,
) -> Result<Option<Identity>> {
    let Some(value) = cookie::read(head) else { return Ok(None) };
    let Some(session) = engine.by_cookie(&value).await? else { return Ok(None) };
    *renewal =
        session.renewal.and_then(|value| cookie::write(&value, settings, head).try_into().ok());
    Ok(Some(session.identity))
}

fn by_proxy(engine: &Engine, settings: &Settings, head: &Parts) -> Option<Identity> {
    let names = &settings.chttpd_auth;
    let value = |name: &str| head.headers.get(name).map(|value| text(value.as_bytes()));
    let name = value(&names.x_auth_username).filter(|name| !name.is_empty())?;
    let roles = value(&names.x_auth_roles).unwrap_or_default();
    engine.by_proxy(&name, &roles, value(&names.x_auth_token).as_deref())
}

fn authorization<'a>(head: &'a Parts, scheme: &str) -> Option<&'a str> {
    let value = head.headers.get(header::AUTHORIZATION)?.to_str().ok()?;
    let (found, credentials) = value.split_once(' ')?;
    found.eq_ignore_ascii_case(scheme).then(|| credentials.trim())
}

fn basic(head: &Parts) -> Result<Option<(String, String)>> {
    let Some(encoded) = authorization(head, "basic") else { return Ok(None) };
    let decoded = BASE64_STANDARD_NO_PAD
        .decode(encoded.trim_end_matches('='))
        .map_err(|_| ApiError::bad_request("Authorization header has invalid base64 value"))?;
    let text = text(&decoded);
    // Browsers send `_:_` to forget a login.
    let pair = text.split_once(':').filter(|&pair| pair != ("_", "_"));
    Ok(pair.map(|(name, password)| (name.to_owned(), password.to_owned())))
}

/// UTF-8, or else the Latin-1 that older clients send.
fn text(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes)
        .map_or_else(|_| bytes.iter().copied().map(char::from).collect(), Cow::from)
}
