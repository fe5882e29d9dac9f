//! A database behind a URL: CouchDB, PouchDB Server or another Chaise.

mod answer;
mod body;
mod client;
mod reading;
mod writing;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use async_trait::async_trait;
use chaise_engine::Settings;
use reqwest::Method;
use reqwest::header::{ACCEPT, ACCEPT_ENCODING};
use serde_json::{Map, Value, json};

use self::body::Body;
use self::client::Client;
use super::{Attachment, Data, Document, Fetched, Info, Package, Page, Peer};
use super::{Refusal, Wanted, Written};
use crate::{Error, Remote, Result, Spec, Tuning};

pub struct Http {
    client: Client,
    has_bulk_get: AtomicBool,
    /// Documents in one `_bulk_get`. It halves when an answer is too long to hold.
    bulk_size: AtomicUsize,
    /// PouchDB Server stores gzipped parts without inflating them. Its sequences are numbers.
    takes_multipart: AtomicBool,
}

impl Http {
    pub fn new(remote: &Remote, tuning: &Tuning, settings: &Settings) -> Result<Self> {
        Ok(Self {
            client: Client::new(remote, tuning, settings)?,
            has_bulk_get: tuning.uses_bulk_get.into(),
            bulk_size: tuning.batch_size.into(),
            takes_multipart: true.into(),
        })
    }

    fn malformed(&self, what: &str) -> Error {
        Error::passing(format!("{} sent malformed {what}.", self.client.url()))
    }
}

#[async_trait]
impl Peer for Http {
    async fn info(&self) -> Result<Info> {
        let answer = self.client.send(self.client.request(Method::GET, &[])).await?;
        if answer.status() == 404 {
            return Err(Error::DatabaseMissing(self.client.url().to_string()));
        }
        let info = answer.value().await?;
        let no_database = || Error::DatabaseMissing(self.client.url().to_string());
        let sequence = info.get("update_seq").ok_or_else(no_database)?.clone();
        self.takes_multipart.store(!sequence.is_number(), Relaxed);
        Ok(Info { sequence, instance: info["instance_start_time"].clone() })
    }

    async fn create(&self, spec: &Spec) -> Result<()> {
        let mut request = self.client.request(Method::PUT, &[]).body(Body::json(&json!({})));
        for (name, value) in &spec.target_parameters {
            request = request.query(name, value);
        }
        let answer = self.client.send(request).await?;
        if answer.status() == 412 { Ok(()) } else { answer.value().await.map(drop) }
    }

    async fn read(&self, id: &str) -> Result<Option<Value>> {
        let answer = self.client.send(self.client.request(Method::GET, &[id])).await?;
        if answer.status() == 404 { Ok(None) } else { answer.value().await.map(Some) }
    }

    async fn write_local(&self, id: &str, body: &Value) -> Result<()> {
        // Asking each time also settles a write whose answer was lost.
        let mut body = body.clone();
        if let Some(revision) = self.read(id).await?.as_ref().and_then(|old| old.get("_rev")) {
            body["_rev"] = revision.clone();
        }
        let request = self.client.request(Method::PUT, &[id]).body(Body::json(&body));
        let answer = self.client.send(request).await?;
        if answer.status() == 409 {
            return Err(Error::passing(answer.into_error().await.to_string()));
        }
        answer.value().await.map(drop)
    }

    async fn commit(&self) -> Result<()> {
        let request = self.client.request(Method::POST, &["_ensure_full_commit"]);
        let answer = self.client.send(request.body(Body::json(&json!({})))).await?;
        // A server that has no such thing commits every write.
        let is_unknown = matches!(answer.status(), 400 | 404 | 405 | 501);
        if is_unknown { Ok(()) } else { answer.value().await.map(drop) }
    }

    async fn changes(&self, spec: &Spec, since: &Value, waits: bool) -> Result<Page> {
        self.read_changes(spec, since, waits).await
    }

    async fn missing(&self, offered: &[Wanted]) -> Result<Vec<Wanted>> {
        let (mut missing, mut parts) = (Vec::new(), vec![offered]);
        while let Some(part) = parts.pop() {
            let body: Map<_, _> =
                part.iter().map(|it| (it.id.clone(), json!(it.revisions))).collect();
            let request = self.client.request(Method::POST, &["_revs_diff"]);
            let answer = self.client.send(request.body(Body::json(&body.into()))).await?;
            if answer.status() == 413 && part.len() > 1 {
                parts.extend(<[_; 2]>::from(part.split_at(part.len() / 2)));
                continue;
            }
            let Value::Object(differences) = answer.value().await? else {
                return Err(self.malformed("differences"));
            };
            for (id, difference) in differences {
                let list = |name| serde_json::from_value(difference.get(name)?.clone()).ok();
                let revisions = list("missing").ok_or_else(|| self.malformed("differences"))?;
                let ancestors = list("possible_ancestors").unwrap_or_default();
                missing.push(Wanted { id, revisions, ancestors });
            }
        }
        Ok(missing)
    }

    async fn revisions(&self, wanted: &[Wanted]) -> Result<Fetched> {
        self.read_revisions(wanted).await
    }

    async fn attachment(&self, document: &Document, attachment: &Attachment) -> Result<Data> {
        let request = (self.client.request(Method::GET, &[&document.id, &attachment.name]))
            .query("rev", &document.revision)
            .header(ACCEPT, "*/*")
            .header(ACCEPT_ENCODING, if attachment.is_gzip { "gzip" } else { "identity" });
        let answer = self.client.send(request).await?.successful().await?;
        if answer.is_gzip() != attachment.is_gzip {
            return Err(Error::NotFound(format!("{} is not sent as stored.", attachment.name)));
        }
        Ok(answer.into_data())
    }

    async fn write(&self, documents: &[Document]) -> Result<Written> {
        self.write_bulk(Body::bulk(documents), documents).await
    }

    async fn write_streaming(&self, package: &Package) -> Result<Option<Refusal>> {
        let document = &package.document;
        if self.takes_multipart.load(Relaxed) && fits_in_path(&document.id) {
            return self.write_multipart(package).await;
        }
        Ok(match self.write_bulk(Body::inline(package), std::slice::from_ref(document)).await? {
            Written::Except(mut refusals) => refusals.pop(),
            Written::Nothing(refusal) => Some(refusal),
        })
    }
}

/// URLs give these names a meaning of their own, however they are escaped.
fn fits_in_path(name: &str) -> bool {
    !matches!(name, "" | "." | "..")
}
