//! Reads changes and revisions over HTTP.

use std::sync::atomic::Ordering::Relaxed;

use bytes::Bytes;
use chaise_document::Json;
use chaise_document::json::Kind;
use reqwest::Method;
use serde_json::{Value, json};

use super::body::Body;
use super::client::Request;
use super::{Http, fits_in_path};
use crate::peer::{Document, Fetched, Page, READ_BYTES_MAX, Wanted};
use crate::spec::parameter_text;
use crate::{Result, Selection, Spec};

/// A filter's parameters must not steer the feed.
const FEED_PARAMETERS: [&str; 9] = [
    "feed",
    "style",
    "since",
    "limit",
    "timeout",
    "heartbeat",
    "filter",
    "descending",
    "last-event-id",
];
/// Documents that are read one by one before they are handed on.
const SINGLE_READS_MAX: usize = 50;

impl Http {
    pub(super) async fn read_changes(
        &self,
        spec: &Spec,
        since: &Value,
        waits: bool,
    ) -> Result<Page> {
        // A healthy feed speaks well within the timeout, so silence means a stall.
        let pause = (spec.tuning.timeout / 3).as_millis().max(1).to_string();
        let request = (self.changes_request(&spec.selection))
            .query("feed", if waits { "longpoll" } else { "normal" })
            .query(if waits { "timeout" } else { "heartbeat" }, &pause)
            .query("style", if spec.winners_only { "main_only" } else { "all_docs" })
            .query("since", &parameter_text(since))
            .query("limit", &spec.tuning.batch_size.to_string());
        let feed = self.client.send(request).await?.value().await?;
        page(&feed, spec.tuning.batch_size).ok_or_else(|| self.malformed("changes"))
    }

    fn changes_request(&self, selection: &Selection) -> Request {
        let request = |method| self.client.request(method, &["_changes"]);
        let posted = |filter, body| request(Method::POST).query("filter", filter).body(body);
        match selection {
            Selection::All => request(Method::GET),
            Selection::Ids(ids) => posted("_doc_ids", Body::json(&json!({"doc_ids": ids}))),
            Selection::Selector(it) => posted("_selector", Body::json(&json!({"selector": it}))),
            Selection::Filter { name, parameters } => (parameters.iter())
                .filter(|(name, _)| !FEED_PARAMETERS.contains(&name.as_str()))
                .fold(request(Method::GET).query("filter", name), |request, (name, value)| {
                    request.query(name, value)
                }),
        }
    }

    pub(super) async fn read_revisions(&self, wanted: &[Wanted]) -> Result<Fetched> {
        let mut fetched = Fetched::default();
        let (wanted, mut found) = self.read_in_bulk(wanted, &mut fetched).await?;
        let mut bytes = 0;
        for wanted in wanted {
            // Only `open_revs` tells a revision that is gone from one that failed to be read.
            let documents = match found.next().flatten() {
                Some(documents) => documents,
                None => self.read_open(wanted).await?,
            };
            for document in documents {
                let document = self.with_reachable_data(document).await?;
                bytes += document.json.len();
                fetched.documents.push(document);
            }
            fetched.answered += 1;
            if bytes > READ_BYTES_MAX {
                break;
            }
        }
        Ok(fetched)
    }

    /// The first few of `wanted`, and for each its revisions if `_bulk_get` gave them all.
    async fn read_in_bulk<'a>(
        &self,
        wanted: &'a [Wanted],
        counts: &mut Fetched,
    ) -> Result<(&'a [Wanted], std::vec::IntoIter<Option<Vec<Document>>>)> {
        while self.has_bulk_get.load(Relaxed) {
            let size = self.bulk_size.load(Relaxed);
            let part = &wanted[..size.min(wanted.len())];
            let answer = self.client.send(self.bulk_request(part, false)).await?;
            let json = match answer.status() {
                400 | 403..=405 | 415 | 501 => {
                    self.has_bulk_get.store(false, Relaxed);
                    break;
                }
                413 => None,
                _ => answer.json_within(READ_BYTES_MAX).await?,
            };
            let Some(json) = json else {
                self.bulk_size.store(part.len().div_ceil(2), Relaxed);
                if part.len() == 1 {
                    return Ok((part, Vec::new().into_iter()));
                }
                continue;
            };
            if json.len() < READ_BYTES_MAX / 4 && part.len() == size {
                self.bulk_size.store(size * 2, Relaxed);
            }
            let found = by_document(&json, part);
            counts.bulk_attempts = part.iter().map(|it| it.revisions.len() as u64).sum();
            counts.bulk_documents = found.iter().flatten().map(|it| it.len() as u64).sum();
            return Ok((part, found.into_iter()));
        }
        Ok((&wanted[..SINGLE_READS_MAX.min(wanted.len())], Vec::new().into_iter()))
    }

    fn bulk_request(&self, wanted: &[Wanted], has_data: bool) -> Request {
        let mut asked = Vec::new();
        for Wanted { id, revisions, .. } in wanted {
            asked.extend(revisions.iter().map(|revision| json!({"id": id, "rev": revision})));
        }
        let request = with_history(self.client.request(Method::POST, &["_bulk_get"]))
            .body(Body::json(&json!({"docs": asked})));
        if has_data { request.query("attachments", "true") } else { request }
    }

    async fn read_open(&self, wanted: &Wanted) -> Result<Vec<Document>> {
        if !fits_in_path(&wanted.id) {
            return self.read_with_data(wanted).await;
        }
        let mut documents = Vec::new();
        // Servers bound the length of a URL.
        for revisions in wanted.revisions.chunks(50) {
            let request = with_history(self.client.request(Method::GET, &[&wanted.id]))
                .query("open_revs", &json!(revisions).to_string());
            let answer = self.client.send(request).await?;
            if answer.status() == 404 {
                // The document was purged, unless the whole database is gone.
                crate::peer::Peer::info(self).await?;
                continue;
            }
            let json = answer.json().await?;
            let entries = Some(Json::new(&json)).filter(|entries| entries.kind() == Kind::Array);
            let entries = entries.ok_or_else(|| self.malformed("revisions"))?.elements();
            for entry in entries.filter(|entry| entry.get("missing").is_none()) {
                documents.push(document(&json, entry).ok_or_else(|| self.malformed("revisions"))?);
            }
        }
        Ok(documents)
    }

    /// Attachments that no URL can name come inline instead.
    async fn with_reachable_data(&self, document: Document) -> Result<Document> {
        let has_path = fits_in_path(&document.id);
        if document.stubs.iter().all(|stub| has_path && fits_in_path(&stub.name)) {
            return Ok(document);
        }
        let (id, revisions) = (document.id, vec![document.revision]);
        let whole = self.read_with_data(&Wanted { id, revisions, ancestors: Vec::new() }).await?;
        whole.into_iter().next().ok_or_else(|| self.malformed("revisions"))
    }

    async fn read_with_data(&self, wanted: &Wanted) -> Result<Vec<Document>> {
        let wanted = std::slice::from_ref(wanted);
        let json = self.client.send(self.bulk_request(wanted, true)).await?.json().await?;
        by_document(&json, wanted).pop().flatten().ok_or_else(|| self.malformed("revisions"))
    }
}

fn with_history(request: Request) -> Request {
    request.query("revs", "true").query("latest", "true").query("att_encoding_info", "true")
}

fn page(feed: &Value, limit: usize) -> Option<Page> {
    let change = |row: &Value| {
        let revisions = row["changes"].as_array()?.iter();
        let revisions = revisions.map(|change| Some(change["rev"].as_str()?.to_owned()));
        let id = row["id"].as_str()?.to_owned();
        Some(Wanted { id, revisions: revisions.collect::<Option<_>>()?, ancestors: Vec::new() })
    };
    let rows = feed["results"].as_array()?;
    let pending = feed["pending"].as_u64();
    Some(Page {
        changes: rows.iter().map(change).collect::<Option<_>>()?,
        last_sequence: feed.get("last_seq").filter(|sequence| !sequence.is_null())?.clone(),
        is_last: rows.is_empty() || (rows.len() < limit && pending.is_none_or(|count| count == 0)),
        pending,
    })
}

fn document(whole: &Bytes, entry: Json<'_>) -> Option<Document> {
    Document::new(whole.slice_ref(entry.get("ok")?.bytes()))
}

/// An answer of `_bulk_get` in the order of `wanted`, with `None` where anything is amiss.
fn by_document(json: &Bytes, wanted: &[Wanted]) -> Vec<Option<Vec<Document>>> {
    let mut found = std::collections::HashMap::<_, Vec<_>>::new();
    for result in Json::new(json).get("results").into_iter().flat_map(Json::elements) {
        let Some(id) = result.get("id").and_then(Json::as_str) else { continue };
        let entries = result.get("docs").into_iter().flat_map(Json::elements);
        found.entry(id).or_default().extend(entries.map(|entry| document(json, entry)));
    }
    let complete = |wanted: &Wanted| {
        let entries = found.remove(wanted.id.as_str())?;
        let is_complete = entries.len() >= wanted.revisions.len();
        entries.into_iter().collect::<Option<Vec<_>>>().filter(|_| is_complete)
    };
    wanted.iter().map(complete).collect()
}
