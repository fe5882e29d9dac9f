//! The HTTP client that commands use to talk to a running server. Every call blocks.

use std::fmt;
use std::io::{self, Read};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use bytes::{Buf, Bytes};
use percent_encoding::percent_decode_str;
pub use reqwest::Method;
use reqwest::header::{ACCEPT, CONTENT_TYPE};
use serde_json::Value;
use tokio::runtime::Runtime;
use url::Url;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(30);
/// Long, because a busy server may write a whole batch before its first byte.
const SILENCE_TIMEOUT: Duration = Duration::from_secs(600);
const REFUSAL_BYTES_MAX: u64 = 4096;

/// A server or a database, and the credentials for it. Displays as the URL without them.
pub struct Client {
    base: Url,
    credentials: Option<(String, String)>,
    http: reqwest::Client,
    runtime: Runtime,
}

impl Client {
    /// Takes credentials from `url`, or else from `COUCHDB_USER` and `COUCHDB_PASSWORD`.
    /// Errors never quote `url`: in a malformed one, nobody can tell where the password is.
    pub fn new(url: &str) -> Result<Self> {
        const FORM: &str = "the URL should look like http://NAME:PASSWORD@HOST:PORT/PATH, \
            with any of @ / ? # in a name, password or path percent-encoded";
        let mut base = Url::parse(url).map_err(|error| anyhow!("{FORM} ({error})"))?;
        let is_cut =
            base.query().is_some() || base.fragment().is_some() || base.path().contains('@');
        if !matches!(base.scheme(), "http" | "https") || is_cut {
            bail!(FORM);
        }
        let decode = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let variable = |name| std::env::var(name).ok();
        let user = Some(decode(base.username())).filter(|name| !name.is_empty());
        let password = base.password().map(decode).or_else(|| variable("COUCHDB_PASSWORD"));
        let credentials = match user {
            Some(user) => Some((user, password.unwrap_or_default())),
            None => variable("COUCHDB_USER").zip(password),
        };
        base.set_username("").and(base.set_password(None)).map_err(|()| anyhow!(FORM))?;

        // This fails only when a provider is there already.
        #[allow(deprecated, reason = "ring is the provider that the server is built with")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let mut builder = reqwest::Client::builder()
            .connect_timeout(CONNECT_TIMEOUT)
            .read_timeout(SILENCE_TIMEOUT)
            .redirect(reqwest::redirect::Policy::none())
            .no_proxy();
        if base.scheme() == "http" {
            // Plain HTTP must work on a machine that has no root certificates.
            builder = builder.tls_certs_only([]);
        }
        let runtime =
            tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        let http = builder.build().context("cannot set up the HTTP client")?;
        Ok(Self { base, credentials, http, runtime })
    }

    /// The same client, which sends no credentials.
    pub fn without_credentials(self) -> Self {
        Self { credentials: None, ..self }
    }

    /// Whether the URL names more than a server.
    pub fn has_path(&self) -> bool {
        !self.base.path().trim_matches('/').is_empty()
    }

    /// Sends a request to `path` (encoded, with its query; may be empty) below the URL.
    /// Any status is an answer: see [`Answer::success`].
    pub fn send(&self, method: Method, path: &str, json: Option<Vec<u8>>) -> Result<Answer<'_>> {
        let url = format!("{}{path}", self.base.as_str().trim_end_matches('/'));
        let mut request = self.http.request(method, url).header(ACCEPT, "application/json");
        if let Some((user, password)) = &self.credentials {
            request = request.basic_auth(user, Some(password));
        }
        if let Some(json) = json {
            request = request.header(CONTENT_TYPE, "application/json").body(json);
        }
        let response = self
            .runtime
            .block_on(async { request.send().await })
            .map_err(reqwest::Error::without_url)
            .with_context(|| format!("no answer from {self}"))?;
        Ok(Answer { client: self, response, chunk: Bytes::new() })
    }

    /// The JSON of a successful `GET`.
    pub fn get(&self, path: &str) -> Result<Value> {
        self.send(Method::GET, path, None)?.success()?.json()
    }
}

impl fmt::Display for Client {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.base.fmt(formatter)
    }
}

/// A status, and a body that is read as it arrives.
pub struct Answer<'a> {
    client: &'a Client,
    response: reqwest::Response,
    chunk: Bytes,
}

impl Answer<'_> {
    /// The HTTP status.
    pub fn status(&self) -> u16 {
        self.response.status().as_u16()
    }

    /// Turns any status but 2xx into an error that gives the server's reason.
    pub fn success(self) -> Result<Self> {
        if self.response.status().is_success() {
            return Ok(self);
        }
        let (client, status) = (self.client, self.status());
        let hint = match (status, &client.credentials) {
            (401, None) => {
                " (put NAME:PASSWORD@ in the URL, or set COUCHDB_USER and COUCHDB_PASSWORD)"
            }
            _ => "",
        };
        bail!("{client} answered {status} {}{hint}", self.refusal())
    }

    /// `error: reason` from the body of a refusal, or else the name of the status.
    pub fn refusal(self) -> String {
        let name = self.response.status().canonical_reason().unwrap_or_default();
        let body: Value = serde_json::from_reader(self.take(REFUSAL_BYTES_MAX)).unwrap_or_default();
        match (body["error"].as_str(), body["reason"].as_str()) {
            (Some(error), Some(reason)) => format!("{error}: {reason}"),
            (error, _) => error.unwrap_or(name).to_owned(),
        }
    }

    /// The whole body as JSON.
    pub fn json<T: serde::de::DeserializeOwned>(mut self) -> Result<T> {
        let mut body = Vec::new();
        let client = self.client;
        self.read_to_end(&mut body).with_context(|| format!("the answer of {client} broke off"))?;
        serde_json::from_slice(&body)
            .with_context(|| format!("{client} does not answer like a CouchDB server"))
    }
}

impl Read for Answer<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.chunk.is_empty() {
            match self.client.runtime.block_on(self.response.chunk()).map_err(io::Error::other)? {
                Some(chunk) => self.chunk = chunk,
                None => return Ok(0),
            }
        }
        let count = buffer.len().min(self.chunk.len());
        self.chunk.copy_to_slice(&mut buffer[..count]);
        Ok(count)
    }
}
