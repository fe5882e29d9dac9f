//! Reads answers, within bounds of size and silence, and turns statuses into errors.

use std::time::{Duration, SystemTime};

use bytes::Bytes;
use chaise_document::json::{DEPTH_CEILING, normalize};
use chaise_engine::blocking;
use futures_util::{StreamExt, stream};
use reqwest::Response;
use reqwest::header::{CONTENT_ENCODING, RETRY_AFTER};
use serde_json::Value;

use crate::peer::{Data, Refusal};
use crate::spec::parameter_text;
use crate::{Error, Result};

/// An answer that cannot be asked for in smaller parts: the most that a document may be set to.
const ANSWER_BYTES_MAX: usize = 1 << 30;
const ERROR_BYTES_MAX: usize = 64 << 10;

pub struct Answer {
    response: Response,
    /// The request, without secrets.
    what: String,
    timeout: Duration,
}

impl Answer {
    pub fn new(response: Response, what: String, timeout: Duration) -> Self {
        Self { response, what, timeout }
    }

    pub fn status(&self) -> u16 {
        self.response.status().as_u16()
    }

    pub fn is_gzip(&self) -> bool {
        self.response.headers().get(CONTENT_ENCODING).is_some_and(|coding| coding == "gzip")
    }

    pub async fn unless_passing(self) -> Result<Self> {
        match self.status() {
            408 | 425 | 429 | 500 | 502.. => Err(self.into_error().await),
            _ => Ok(self),
        }
    }

    pub async fn successful(self) -> Result<Self> {
        if self.response.status().is_success() { Ok(self) } else { Err(self.into_error().await) }
    }

    pub async fn into_error(self) -> Error {
        let (status, what, retry_after) = (self.status(), self.what.clone(), self.retry_after());
        let told = self.into_refusal("").await.map(|it| format!(" {} {}", it.error, it.reason));
        let reason = format!("{what} answered {status}{}", told.unwrap_or_default().trim_end());
        match status {
            401 => Error::Unauthorized(reason),
            403 => Error::Forbidden(reason),
            404 => Error::NotFound(reason),
            408 | 425 | 429 | 500 | 502.. => Error::Passing { reason, retry_after },
            _ => Error::Failed(reason),
        }
    }

    /// The `error` and `reason` of the body, which are empty if it is not CouchDB's.
    pub async fn into_refusal(mut self, id: &str) -> Result<Refusal> {
        let body = self.bytes(ERROR_BYTES_MAX).await?.unwrap_or_default();
        let body: Value = serde_json::from_slice(&body).unwrap_or_default();
        let text = |name| body.get(name).map(parameter_text).unwrap_or_default();
        Ok(Refusal { id: id.to_owned(), error: text("error"), reason: text("reason") })
    }

    fn retry_after(&self) -> Option<Duration> {
        let text = self.response.headers().get(RETRY_AFTER)?.to_str().ok()?;
        let until = || httpdate::parse_http_date(text).ok()?.duration_since(SystemTime::now()).ok();
        text.parse().ok().map(Duration::from_secs).or_else(until)
    }

    /// The body of a success.
    pub async fn value(self) -> Result<Value> {
        let mut answer = self.successful().await?;
        let body = answer.bytes(ANSWER_BYTES_MAX).await?.ok_or_else(|| answer.too_long())?;
        serde_json::from_slice(&body).map_err(|_| answer.not_json())
    }

    /// The normalised body of a success.
    pub async fn json(self) -> Result<Bytes> {
        let too_long = self.too_long();
        self.json_within(ANSWER_BYTES_MAX).await?.ok_or(too_long)
    }

    /// Like [`Self::json`], but `None` if the body is longer than `bytes_max`.
    pub async fn json_within(self, bytes_max: usize) -> Result<Option<Bytes>> {
        let mut answer = self.successful().await?;
        let Some(body) = answer.bytes(bytes_max).await? else { return Ok(None) };
        let not_json = answer.not_json();
        let json = blocking(move || normalize(&body, DEPTH_CEILING).map_err(|_| not_json)).await?;
        Ok(Some(json.into()))
    }

    pub fn into_data(self) -> Data {
        let next = |mut answer: Self| async { Ok(answer.piece().await?.map(|it| (it, answer))) };
        stream::try_unfold(self, next).boxed()
    }

    async fn bytes(&mut self, bytes_max: usize) -> Result<Option<Vec<u8>>> {
        let mut body = Vec::new();
        while let Some(piece) = self.piece().await? {
            if body.len() + piece.len() > bytes_max {
                return Ok(None);
            }
            body.extend_from_slice(&piece);
        }
        Ok(Some(body))
    }

    async fn piece(&mut self) -> Result<Option<Bytes>> {
        let cause = match tokio::time::timeout(self.timeout, self.response.chunk()).await {
            Ok(Ok(piece)) => return Ok(piece),
            Ok(Err(error)) => describe(error),
            Err(_) => "the answer stalled".to_owned(),
        };
        Err(Error::passing(format!("{}: {cause}", self.what)))
    }

    /// It may pass, because a body that ends with its connection can be cut short unnoticed.
    fn not_json(&self) -> Error {
        Error::passing(format!("{} did not answer with JSON.", self.what))
    }

    fn too_long(&self) -> Error {
        Error::Failed(format!("{} answered with over {ANSWER_BYTES_MAX} bytes.", self.what))
    }
}

/// The deepest cause, which says the most, and never the URL.
pub fn describe(error: reqwest::Error) -> String {
    let error = error.without_url();
    let mut cause: &dyn std::error::Error = &error;
    while let Some(deeper) = cause.source() {
        cause = deeper;
    }
    cause.to_string()
}
