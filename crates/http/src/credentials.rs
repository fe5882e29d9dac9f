//! Finds out who sent a request.

use axum::http::header;
use axum::http::request::Parts;
use base64::Engine as _;
use base64::prelude::BASE64_STANDARD_NO_PAD;
use chaise_engine::{Engine, User};

use crate::error::{ApiError, Result};

/// The user whom the request's credentials prove. Wrong credentials are an error, on any route.
pub async fn authenticate(engine: &Engine, head: &Parts) -> Result<User> {
    match basic(head)? {
        Some((name, password)) => Ok(engine.authenticator().by_password(&name, &password).await?),
        None => Ok(User::anonymous()),
    }
}

fn basic(head: &Parts) -> Result<Option<(String, String)>> {
    let authorization =
        head.headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok());
    let Some((scheme, encoded)) = authorization.and_then(|value| value.split_once(' ')) else {
        return Ok(None);
    };
    if !scheme.eq_ignore_ascii_case("basic") {
        return Ok(None);
    }
    let decoded = BASE64_STANDARD_NO_PAD
        .decode(encoded.trim().trim_end_matches('='))
        .map_err(|_| ApiError::bad_request("Authorization header has invalid base64 value"))?;
    // Older clients send Latin-1.
    let text = String::from_utf8(decoded)
        .unwrap_or_else(|error| error.into_bytes().into_iter().map(char::from).collect());
    // Browsers send `_:_` to forget a login.
    let pair = text.split_once(':').filter(|&pair| pair != ("_", "_"));
    Ok(pair.map(|(name, password)| (name.to_owned(), password.to_owned())))
}
