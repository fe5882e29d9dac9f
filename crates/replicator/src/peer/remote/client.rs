//! HTTP for one side: credentials, redirects, and the watch for silent connections.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use chaise_engine::Settings;
use futures_util::StreamExt;
use parking_lot::Mutex;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::header::{self, HeaderMap, HeaderName, HeaderValue};
use reqwest::{Certificate, Method, Proxy, Response};
use serde_json::json;
use tokio::sync::Notify;
use url::Url;

use super::answer::{Answer, describe};
use super::body::Body;
use crate::{Error, Remote, Result, Tuning};

const REDIRECTS_MAX: usize = 10;
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');

pub struct Client {
    http: reqwest::Client,
    remote: Remote,
    timeout: Duration,
    /// The session, for a server that does not take basic authentication.
    cookie: Mutex<Option<HeaderValue>>,
}

pub struct Request {
    method: Method,
    url: Url,
    headers: HeaderMap,
    body: Option<Body>,
}

impl Request {
    pub fn query(mut self, name: &str, value: &str) -> Self {
        self.url.query_pairs_mut().append_pair(name, value);
        self
    }

    pub fn header(mut self, name: HeaderName, value: &'static str) -> Self {
        self.headers.insert(name, HeaderValue::from_static(value));
        self
    }

    pub fn body(self, body: Body) -> Self {
        Self { body: Some(body), ..self }
    }
}

impl Client {
    pub fn new(remote: &Remote, tuning: &Tuning, settings: &Settings) -> Result<Self> {
        // It fails only if a provider is installed already.
        #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds anywhere")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let unusable = |error| Error::Failed(format!("No HTTP client: {}", describe(error)));
        let mut builder = reqwest::Client::builder()
            .user_agent(concat!("Chaise-Replicator/", env!("CARGO_PKG_VERSION")))
            .redirect(reqwest::redirect::Policy::none())
            .no_gzip()
            .no_proxy()
            .tls_danger_accept_invalid_certs(!settings.replicator.verify_ssl_certificates);
        if let Some(proxy) = &remote.proxy {
            builder = builder.proxy(Proxy::all(proxy.clone()).map_err(unusable)?);
        }
        if let Some(path) = &settings.replicator.ssl_trusted_certificates_file {
            let pem = std::fs::read(path)
                .map_err(|error| Error::Failed(format!("Cannot read {path}: {error}")))?;
            builder = builder.tls_certs_only(Certificate::from_pem_bundle(&pem).map_err(unusable)?);
        } else if remote.url.scheme() == "http" && remote.proxy.is_none() {
            // Plain HTTP must work on a system that has no certificates.
            builder = builder.tls_certs_only([]);
        }
        let http = builder.build().map_err(unusable)?;
        Ok(Self { http, remote: remote.clone(), timeout: tuning.timeout, cookie: Mutex::default() })
    }

    /// The database's URL, which holds no secret.
    pub fn url(&self) -> &Url {
        &self.remote.url
    }

    /// A request for a path below the database, or for the database itself.
    pub fn request(&self, method: Method, segments: &[&str]) -> Request {
        let mut url = self.remote.url.clone();
        let mut path = url.path().trim_end_matches('/').to_owned();
        for (place, segment) in segments.iter().enumerate() {
            let (prefix, name) = match segment.split_once('/') {
                Some(("_design", name)) if place == 0 => ("/_design/", name),
                Some(("_local", name)) if place == 0 => ("/_local/", name),
                _ => ("/", *segment),
            };
            path.push_str(prefix);
            path.extend(utf8_percent_encode(name, ESCAPED));
        }
        url.set_path(&path);
        url.set_query(self.remote.query.as_deref());
        Request { method, url, headers: HeaderMap::new(), body: None }
            .header(header::ACCEPT, "application/json")
    }

    /// Gives any answer but one that says to try again later, which is an error.
    pub async fn send(&self, request: Request) -> Result<Answer> {
        let mut response = self.follow(&request).await?;
        if response.status() == 401 && self.log_in().await? {
            response = self.follow(&request).await?;
        }
        let what = format!("{} {}", request.method, public(&request.url));
        Answer::new(response, what, self.timeout).unless_passing().await
    }

    /// Whether a new session was opened.
    async fn log_in(&self) -> Result<bool> {
        let Some((name, password)) = &self.remote.login else { return Ok(false) };
        let Ok(url) = self.remote.url.join("../_session") else { return Ok(false) };
        let body = Some(Body::json(&json!({"name": name, "password": password})));
        let request = Request { method: Method::POST, url, headers: HeaderMap::new(), body };
        // The password is in the body, so this request follows no redirect.
        let response = self.exchange(&request, &request.url).await?;
        let cookie = session_cookie(&response).filter(|_| response.status().is_success());
        let is_open = cookie.is_some();
        *self.cookie.lock() = cookie;
        let what = format!("POST {}", request.url);
        Answer::new(response, what, self.timeout).unless_passing().await.map(|_| is_open)
    }

    async fn follow(&self, request: &Request) -> Result<Response> {
        let mut url = request.url.clone();
        for _ in 0..REDIRECTS_MAX {
            let response = self.exchange(request, &url).await?;
            let location = response.headers().get(header::LOCATION);
            let location = location.filter(|_| response.status().is_redirection());
            let Some(next) = location.and_then(|next| url.join(next.to_str().ok()?).ok()) else {
                return Ok(response);
            };
            if url.scheme() == "https" && next.scheme() != "https" {
                return Err(Error::Failed(format!("{} redirects away from TLS.", self.url())));
            }
            url = next;
        }
        Err(Error::Failed(format!("{} redirects without end.", self.url())))
    }

    async fn exchange(&self, request: &Request, url: &Url) -> Result<Response> {
        let mut builder = self.http.request(request.method.clone(), url.clone());
        // Credentials are for the server that was named, wherever it redirects to.
        let is_named_server = url.origin() == self.remote.url.origin();
        if is_named_server {
            builder = builder.headers(self.remote.headers.clone());
            builder = match (self.cookie.lock().clone(), &self.remote.login) {
                (Some(cookie), _) => builder.header(header::COOKIE, cookie),
                (None, Some((name, password))) => builder.basic_auth(name, Some(password)),
                (None, None) => builder,
            };
        }
        let mut headers = request.headers.clone();
        let upload = Arc::new(Upload::default());
        if let Some(body) = &request.body {
            headers.extend(body.headers());
            let upload = upload.clone();
            let pieces = body.pieces().inspect(move |piece| upload.note(piece));
            builder = builder.body(reqwest::Body::wrap_stream(pieces));
        }
        let mut sending = std::pin::pin!(builder.headers(headers).send());
        let sent = loop {
            tokio::select! {
                sent = &mut sending => break sent.map_err(describe),
                () = upload.moved.notified() => {}
                () = tokio::time::sleep(self.timeout) => break Err("no answer in time".to_owned()),
            }
        };
        // Whatever the server makes of a body that broke off, it is not about the document.
        if let Some(error) = upload.failure.lock().take() {
            return Err(error);
        }
        let response = sent.map_err(|cause| {
            Error::passing(format!("{} {}: {cause}", request.method, public(&request.url)))
        })?;
        if let (Some(cookie), true) = (self.cookie.lock().as_mut(), is_named_server)
            && let Some(renewed) = session_cookie(&response)
        {
            *cookie = renewed;
        }
        Ok(response)
    }
}

/// What a request's body has done so far.
#[derive(Default)]
struct Upload {
    moved: Notify,
    failure: Mutex<Option<Error>>,
}

impl Upload {
    fn note(&self, piece: &Result<Bytes>) {
        match piece {
            Ok(_) => self.moved.notify_one(),
            Err(error) => *self.failure.lock() = Some(error.clone()),
        }
    }
}

fn session_cookie(response: &Response) -> Option<HeaderValue> {
    let cookies = response.headers().get_all(header::SET_COOKIE).iter();
    let mut pairs = cookies.filter_map(|cookie| cookie.to_str().ok()?.split(';').next());
    let pair =
        pairs.find(|pair| pair.strip_prefix("AuthSession=").is_some_and(|it| !it.is_empty()));
    let mut cookie = HeaderValue::from_str(pair?).ok()?;
    cookie.set_sensitive(true);
    Some(cookie)
}

/// A URL without its query, which may hold a key.
fn public(url: &Url) -> &str {
    &url[..url::Position::AfterPath]
}
