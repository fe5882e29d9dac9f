//! One side of a replication. Credentials leave the URL here, so that the URL can be shown.

use std::fmt;

use base64::prelude::{BASE64_STANDARD, Engine};
use percent_encoding::percent_decode_str;
use reqwest::header::{AUTHORIZATION, HeaderMap, HeaderName, HeaderValue};
use serde_json::Value;
use url::Url;

use super::invalid;
use super::members::{Members, must_be};
use crate::Result;

/// A database to replicate from or to. It prints without credentials.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Endpoint {
    /// A database of this server, by name.
    Local(String),
    /// A database behind a URL.
    Remote(Box<Remote>),
}

/// The address of a database, and what it takes to be let in.
#[derive(Clone, PartialEq, Eq)]
pub struct Remote {
    /// Ends in a slash, and has neither credentials nor a query.
    pub(crate) url: Url,
    /// The query of the given URL, which goes with every request. It may hold a key.
    pub(crate) query: Option<String>,
    /// A name and a password.
    pub(crate) login: Option<(String, String)>,
    /// Any of them may be a secret.
    pub(crate) headers: HeaderMap,
    /// May hold credentials.
    pub(crate) proxy: Option<Url>,
}

impl Endpoint {
    /// Reads the member `side`, which is `source` or `target`.
    pub(super) fn parse(spec: Members<'_>, side: &str) -> Result<Self> {
        let (url, details) = match spec.get(side) {
            None => return Err(invalid(format!("The `{side}` property is missing"))),
            Some(Value::String(name)) if is_name(name) => return Ok(Self::Local(name.clone())),
            Some(Value::String(url)) => (Some(url.as_str()), None),
            Some(Value::Object(object)) => (Members(object).text("url")?, Some(Members(object))),
            Some(_) => return Err(must_be(side, "a URL, a database name or a JSON object")),
        };
        let url = url.ok_or_else(|| invalid(format!("The `{side}` must have a `url` property")))?;
        let remote = Remote::parse(web_url(url, side)?, details, proxy(spec, side)?)?;
        Ok(Self::Remote(Box::new(remote)))
    }

    /// Whether it is reached without HTTP.
    pub fn is_local(&self) -> bool {
        matches!(self, Self::Local(_))
    }

    /// The proxy through which it is reached, without credentials.
    pub fn proxy(&self) -> Option<String> {
        let Self::Remote(remote) = self else { return None };
        remote.proxy.as_ref().map(|proxy| proxy.origin().ascii_serialization())
    }
}

impl Remote {
    /// As in CouchDB, `auth` wins over the URL's credentials, and those over a header.
    fn parse(mut url: Url, details: Option<Members<'_>>, proxy: Option<Url>) -> Result<Self> {
        let (mut headers, mut login) = (HeaderMap::new(), None);
        if let Some(details) = details {
            headers = parse_headers(details)?;
            login = parse_auth(details)?;
        }
        let login = login.or_else(|| login_of_url(&url)).or_else(|| login_of_header(&headers));
        if login.is_some() {
            headers.remove(AUTHORIZATION);
        }
        let query = url.query().filter(|query| !query.is_empty()).map(str::to_owned);
        let cleared = url.set_username("").and(url.set_password(None));
        cleared.map_err(|()| invalid("The URL of a database must have a host."))?;
        url.set_query(None);
        url.set_fragment(None);
        url.set_path(&format!("{}/", url.path().trim_end_matches('/')));
        Ok(Self { url, query, login, headers, proxy })
    }
}

/// Anything that could hold credentials is taken for a URL, which no error repeats.
pub(super) fn is_name(text: &str) -> bool {
    !text.is_empty() && !text.contains([':', '@'])
}

fn web_url(text: &str, name: &str) -> Result<Url> {
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.ok_or_else(|| must_be(name, "a valid http or https URL"))
}

fn proxy(spec: Members<'_>, side: &str) -> Result<Option<Url>> {
    let own = format!("{side}_proxy");
    let given = |name| Ok(spec.text(name)?.filter(|url| !url.is_empty()));
    let (shared, single): (Result<_>, Result<_>) = (given("proxy"), given(&own));
    match (shared?, single?) {
        (Some(_), Some(_)) => {
            Err(invalid("`proxy` is mutually exclusive with `source_proxy` and `target_proxy`"))
        }
        (Some(url), None) => web_url(url, "proxy").map(Some),
        (None, url) => url.map(|url| web_url(url, &own)).transpose(),
    }
}

fn parse_headers(details: Members<'_>) -> Result<HeaderMap> {
    let header = |(name, value): (&String, &Value)| {
        let mut value = HeaderValue::from_str(value.as_str()?).ok()?;
        value.set_sensitive(true);
        Some((HeaderName::try_from(name).ok()?, value))
    };
    let members = details.object("headers")?.into_iter().flat_map(|headers| headers.0);
    let headers: Option<HeaderMap> = members.map(header).collect();
    headers.ok_or_else(|| must_be("headers", "an object of valid header names and values"))
}

fn parse_auth(details: Members<'_>) -> Result<Option<(String, String)>> {
    let Some(auth) = details.object("auth")?.filter(|auth| !auth.0.is_empty()) else {
        return Ok(None);
    };
    let wrong = || must_be("auth", "an object whose `basic` has a `username` and a `password`");
    let basic = auth.object("basic")?.ok_or_else(wrong)?;
    let (name, password) =
        basic.text("username")?.zip(basic.text("password")?).ok_or_else(wrong)?;
    Ok(Some((name.to_owned(), password.to_owned())))
}

fn login_of_url(url: &Url) -> Option<(String, String)> {
    let decode = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let has_login = !url.username().is_empty() || url.password().is_some();
    has_login.then(|| (decode(url.username()), decode(url.password().unwrap_or_default())))
}

fn login_of_header(headers: &HeaderMap) -> Option<(String, String)> {
    let encoded = headers.get(AUTHORIZATION)?.to_str().ok()?.strip_prefix("Basic ")?;
    let pair = String::from_utf8(BASE64_STANDARD.decode(encoded.trim()).ok()?).ok()?;
    pair.split_once(':').map(|(name, password)| (name.to_owned(), password.to_owned()))
}

impl fmt::Display for Endpoint {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Local(name) => out.write_str(name),
            Self::Remote(remote) => out.write_str(remote.url.as_str()),
        }
    }
}

impl fmt::Debug for Remote {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Remote").field("url", &self.url.as_str()).finish_non_exhaustive()
    }
}
