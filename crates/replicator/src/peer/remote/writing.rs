//! Writes revisions over HTTP, and tells a refusal from a fault that may pass.

use reqwest::Method;
use serde_json::Value;

use super::Http;
use super::answer::Answer;
use super::body::Body;
use crate::peer::{Document, Package, Peer, Refusal, Written};
use crate::spec::parameter_text;
use crate::{Error, Result};

/// The errors that are about a document itself. Any other might pass, so it skips nothing.
const LASTING_ERRORS: [&str; 12] = [
    "attachment_too_large",
    "bad_request",
    "compilation_error",
    "doc_validation",
    "document_too_large",
    "forbidden",
    "illegal_docid",
    "illegal_partition",
    "invalid_design_doc",
    "missing_stub",
    "too_large",
    "unauthorized",
];

impl Http {
    pub(super) async fn write_bulk(&self, body: Body, documents: &[Document]) -> Result<Written> {
        let request = self.client.request(Method::POST, &["_bulk_docs"]).body(body);
        let answer = self.client.send(request).await?;
        match answer.status() {
            200..300 => {}
            400 | 403 | 412 | 413 => {
                let id = documents.first().map_or("", |document| &document.id);
                return self.refusal(answer, id).await.map(Written::Nothing);
            }
            _ => return Err(answer.into_error().await),
        }
        let Value::Array(rows) = answer.value().await? else {
            return Err(self.malformed("results"));
        };
        let refusals = rows.iter().filter(|row| row.get("error").is_some()).map(|row| {
            let text = |name| row.get(name).map(parameter_text);
            // PouchDB says `"error": true`, and gives the name apart.
            let error = text(if row["error"].is_string() { "error" } else { "name" });
            self.lasting(Refusal {
                id: text("id").unwrap_or_default(),
                error: error.unwrap_or_default(),
                reason: text("reason").or_else(|| text("message")).unwrap_or_default(),
            })
        });
        refusals.collect::<Result<_>>().map(Written::Except)
    }

    pub(super) async fn write_multipart(&self, package: &Package) -> Result<Option<Refusal>> {
        let id = &package.document.id;
        let request = self.client.request(Method::PUT, &[id]).query("new_edits", "false");
        let answer = self.client.send(request.body(Body::multipart(package))).await?;
        match answer.status() {
            400 | 401 | 403 | 412 | 413 => self.refusal(answer, id).await.map(Some),
            _ => answer.value().await.map(|_| None),
        }
    }

    async fn refusal(&self, answer: Answer, id: &str) -> Result<Refusal> {
        let status = answer.status();
        let refusal = answer.into_refusal(id).await?;
        match status {
            // A proxy may say this in any words.
            413 => return Ok(Refusal { error: "too_large".to_owned(), ..refusal }),
            // Losing access to the database looks the same, and must not skip the document.
            401 | 403 => drop(self.info().await?),
            _ => {}
        }
        self.lasting(refusal)
    }

    fn lasting(&self, refusal: Refusal) -> Result<Refusal> {
        if LASTING_ERRORS.contains(&refusal.error.as_str()) {
            return Ok(refusal);
        }
        let Refusal { id, error, reason } = refusal;
        Err(Error::passing(format!("{} did not store {id}: {error} {reason}", self.client.url())))
    }
}
