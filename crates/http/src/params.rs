//! The query string, and the types of its values.

use std::borrow::Cow;

use chaise_document::json;

use crate::error::{ApiError, Result};

/// Keys and lists in a query string are small; this bounds the recursion over them.
const JSON_DEPTH_MAX: usize = 128;

/// Decoded query parameters, in order. Of two with one name, the later counts.
#[derive(Debug, Clone, Default)]
pub struct Params(Vec<(String, String)>);

impl Params {
    /// Reads a query string or a form body. As in CouchDB, `;` separates parameters as `&` does.
    pub fn parse(query: &str) -> Result<Self> {
        let pairs = query.split(['&', ';']).filter(|pair| !pair.is_empty()).map(|pair| {
            let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
            Ok((
                percent_decode(name, true)?.into_owned(),
                percent_decode(value, true)?.into_owned(),
            ))
        });
        pairs.collect::<Result<_>>().map(Self)
    }

    /// Adds a parameter, which counts in place of any with its name.
    pub fn push(&mut self, name: &str, value: &str) {
        self.0.push((name.to_owned(), value.to_owned()));
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.0.iter().rev().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    /// A boolean that is false when absent.
    pub fn flag(&self, name: &str) -> Result<bool> {
        Ok(self.boolean(name)?.unwrap_or(false))
    }

    pub fn boolean(&self, name: &str) -> Result<Option<bool>> {
        self.text(name).map(|text| parse_boolean(name, text)).transpose()
    }

    /// An integer of zero or more.
    pub fn count(&self, name: &str) -> Result<Option<u64>> {
        self.text(name).map(|text| parse_count(name, text)).transpose()
    }

    /// A JSON value, normalised.
    pub fn json(&self, name: &str) -> Result<Option<Vec<u8>>> {
        self.text(name).map(|text| parse_json(name, text)).transpose()
    }
}

pub fn parse_boolean(name: &str, text: &str) -> Result<bool> {
    // Python clients send `True`.
    match text {
        _ if text.eq_ignore_ascii_case("true") => Ok(true),
        _ if text.eq_ignore_ascii_case("false") => Ok(false),
        _ => {
            Err(ApiError::query_parse(format!("Invalid boolean parameter: {text:?} for `{name}`")))
        }
    }
}

pub fn parse_count(name: &str, text: &str) -> Result<u64> {
    let digits = text.strip_prefix('+').unwrap_or(text);
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(ApiError::query_parse(format!(
            "Invalid value for positive integer: {text:?} for `{name}`"
        )));
    }
    // Clients write huge numbers to mean "no limit".
    Ok(digits.parse().unwrap_or(u64::MAX))
}

pub fn parse_json(name: &str, text: &str) -> Result<Vec<u8>> {
    json::normalize(text.as_bytes(), JSON_DEPTH_MAX)
        .map_err(|error| ApiError::bad_request(format!("invalid UTF-8 JSON in `{name}`: {error}")))
}

/// Decodes one path segment, or one name or value of a query string.
pub fn percent_decode(text: &str, plus_is_space: bool) -> Result<Cow<'_, str>> {
    let decode = |text| {
        percent_encoding::percent_decode_str(text)
            .decode_utf8()
            .map_err(|_| ApiError::bad_request(format!("The URL is not valid UTF-8 at {text:?}")))
    };
    if plus_is_space && text.contains('+') {
        return Ok(text.split('+').map(decode).collect::<Result<Vec<_>>>()?.join(" ").into());
    }
    decode(text)
}
