//! Writes documents in batches, and accounts for each one.
//!
//! A revision that comes with its history is replicated. Any other document is first compared
//! with the stored one, because replicating it would silently ignore an edit made in the file,
//! or open a conflict.

use std::collections::{BTreeMap, HashMap, HashSet};

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::Options;
use super::report::Report;
use crate::client::{Client, Method};
use crate::transfer::document::Document;

const BATCH_DOCUMENTS_MAX: usize = 1000;
const BATCH_BYTES_MAX: usize = 4 << 20;

struct Entry {
    line: u64,
    id: Option<String>,
    revision: Option<String>,
    document: Document,
}

/// A row of `_all_docs`.
#[derive(Deserialize)]
struct Stored {
    key: String,
    value: Option<Current>,
    doc: Option<Document>,
}

#[derive(Deserialize)]
struct Current {
    rev: String,
}

pub struct Loader<'a> {
    client: &'a Client,
    options: &'a Options,
    report: &'a Report,
    has_database: bool,
    history: Vec<Entry>,
    plain: Vec<Entry>,
    plain_ids: HashSet<String>,
    size_bytes: usize,
}

impl<'a> Loader<'a> {
    pub fn new(client: &'a Client, options: &'a Options, report: &'a Report) -> Self {
        let (history, plain, plain_ids) = Default::default();
        Self {
            client,
            options,
            report,
            has_database: false,
            history,
            plain,
            plain_ids,
            size_bytes: 0,
        }
    }

    /// Queues a document. `is_history` says that the file is a backup of revisions.
    pub fn add(&mut self, line: u64, mut document: Document, is_history: bool) -> Result<()> {
        if let Some(field) = &self.options.id_field {
            let number = document
                .raw(field)
                .map(ToString::to_string)
                .filter(|json| json.parse::<f64>().is_ok());
            let Some(id) = document.get::<String>(field).or(number) else {
                self.report.refuse(
                    line,
                    None,
                    format_args!("no text or number in {field:?} to use as the id"),
                );
                return Ok(());
            };
            document.set("_id", &id)?;
        }
        let (id, revision) = (document.get::<String>("_id"), document.get::<String>("_rev"));
        document.encode_buffers()?;
        if self.options.drop_attachment_stubs {
            let mut attachments = document.attachments();
            if attachments.extract_if(.., |_, attachment| attachment["stub"] == true).count() > 0 {
                document.set("_attachments", &attachments)?;
            }
        }
        let is_history = id.is_some()
            && revision.is_some()
            && (is_history || document.raw("_revisions").is_some());
        if !is_history && id.as_ref().is_some_and(|id| self.plain_ids.contains(id)) {
            // The second of two with one id is compared with the first.
            self.flush()?;
        }
        self.plain_ids.extend(id.clone().filter(|_| !is_history));
        self.size_bytes += document.size_bytes();
        let queue = if is_history { &mut self.history } else { &mut self.plain };
        queue.push(Entry { line, id, revision, document });
        if queue.len() >= BATCH_DOCUMENTS_MAX || self.size_bytes >= BATCH_BYTES_MAX {
            self.flush()?;
        }
        Ok(())
    }

    /// Writes what is queued.
    pub fn flush(&mut self) -> Result<()> {
        let (history, plain) = (std::mem::take(&mut self.history), std::mem::take(&mut self.plain));
        self.plain_ids.clear();
        self.size_bytes = 0;
        if !history.is_empty() {
            self.ensure_database()?;
            self.replicate(history)?;
        }
        if !plain.is_empty() {
            self.ensure_database()?;
            self.merge(plain)?;
        }
        Ok(())
    }

    /// Looks before it creates, since only server admins may try to create.
    pub fn ensure_database(&mut self) -> Result<()> {
        if !self.has_database {
            let mut answer = self.client.send(Method::GET, "", None)?;
            if answer.status() == 404 {
                answer = self.client.send(Method::PUT, "", None)?;
            }
            if answer.status() != 412 {
                answer.success()?;
            }
            self.has_database = true;
        }
        Ok(())
    }

    fn replicate(&self, mut entries: Vec<Entry>) -> Result<()> {
        let mut offered = BTreeMap::<_, Vec<_>>::new();
        for entry in &entries {
            offered
                .entry(entry.id.as_deref().unwrap_or_default())
                .or_default()
                .push(&entry.revision);
        }
        let answer =
            self.client.send(Method::POST, "/_revs_diff", Some(serde_json::to_vec(&offered)?))?;
        // A malformed revision fails the question; writing then finds the one at fault.
        if answer.status() != 400 {
            let lacking: Value = answer.success()?.json()?;
            let count = entries.len();
            entries.retain(|entry| {
                let missing =
                    lacking[entry.id.as_deref().unwrap_or_default()]["missing"].as_array();
                missing.is_some_and(|missing| {
                    missing.iter().any(|rev| rev.as_str() == entry.revision.as_deref())
                })
            });
            self.report.unchanged.add(count - entries.len());
        }
        self.write(&entries, false)
    }

    fn merge(&self, entries: Vec<Entry>) -> Result<()> {
        let stored = self.stored(&entries)?;
        let (mut copies, mut edits) = (Vec::new(), Vec::new());
        for mut entry in entries {
            let row = entry.id.as_ref().and_then(|id| stored.get(id));
            let Some((current, document)) =
                row.and_then(|row| Some((row.value.as_ref()?, &row.doc)))
            else {
                if entry.id.is_some() && entry.revision.is_some() {
                    &mut copies
                } else {
                    &mut edits
                }
                .push(entry);
                continue;
            };
            let is_unchanged = match document {
                Some(document) => entry.document.has_content_of(document),
                None => entry.document.get("_deleted") == Some(true),
            };
            let expected = document.as_ref().map(|_| &current.rev);
            if is_unchanged {
                self.report.unchanged.add(1);
            } else if self.options.overwrite || entry.revision.as_ref() == expected {
                entry.document.remove("_rev");
                if let Some(revision) = expected {
                    entry.document.set("_rev", revision)?;
                }
                edits.push(entry);
            } else {
                let state = if document.is_some() { "has other content" } else { "is deleted" };
                let reason =
                    format!("conflict: the stored document {state}; --overwrite replaces it");
                self.report.refuse(entry.line, entry.id.as_deref(), reason);
            }
        }
        self.write(&copies, false)?;
        self.write(&edits, true)
    }

    fn stored(&self, entries: &[Entry]) -> Result<HashMap<String, Stored>> {
        #[derive(Deserialize)]
        struct Rows {
            rows: Vec<Stored>,
        }
        let keys: Vec<_> = entries.iter().filter_map(|entry| entry.id.as_ref()).collect();
        if keys.is_empty() {
            return Ok(HashMap::new());
        }
        let has_data = entries.iter().any(|entry| entry.document.raw("_attachments").is_some());
        let path = format!("/_all_docs?include_docs=true&attachments={has_data}");
        let body = serde_json::to_vec(&json!({"keys": keys}))?;
        let Rows { rows } = self.client.send(Method::POST, &path, Some(body))?.success()?.json()?;
        Ok(rows.into_iter().map(|row| (row.key.clone(), row)).collect())
    }

    fn write(&self, entries: &[Entry], new_edits: bool) -> Result<()> {
        #[derive(Serialize)]
        struct Body<'a> {
            new_edits: bool,
            docs: Vec<&'a Document>,
        }
        if entries.is_empty() {
            return Ok(());
        }
        let body = Body { new_edits, docs: entries.iter().map(|entry| &entry.document).collect() };
        let answer =
            self.client.send(Method::POST, "/_bulk_docs", Some(serde_json::to_vec(&body)?))?;
        if matches!(answer.status(), 400 | 403 | 409 | 412 | 413) {
            // One bad document fails its whole batch, so halve until it stands alone.
            if let [entry] = entries {
                self.refuse(entry, &answer.refusal());
                return Ok(());
            }
            let (first, second) = entries.split_at(entries.len() / 2);
            return self.write(first, new_edits).and_then(|()| self.write(second, new_edits));
        }
        let results: Vec<Value> = answer.success()?.json()?;
        ensure!(
            !new_edits || results.len() == entries.len(),
            "{} did not answer for every document",
            self.client
        );
        let mut loaded = entries.len();
        for (index, result) in results.iter().enumerate() {
            let Some(error) = result["error"].as_str() else { continue };
            // Replication answers only for the revisions that it refuses.
            let is_named = |entry: &&Entry| {
                entry.id.as_deref() == result["id"].as_str()
                    && result["rev"]
                        .as_str()
                        .is_none_or(|rev| entry.revision.as_deref() == Some(rev))
            };
            let entry = if new_edits { entries.get(index) } else { entries.iter().find(is_named) };
            let reason = result["reason"]
                .as_str()
                .map_or_else(|| result["reason"].to_string(), str::to_owned);
            self.refuse(entry.unwrap_or(&entries[0]), &format!("{error}: {reason}"));
            loaded = loaded.saturating_sub(1);
        }
        self.report.loaded.add(loaded);
        Ok(())
    }

    fn refuse(&self, entry: &Entry, reason: &str) {
        let is_stub = reason.starts_with("missing_stub");
        let hint = if is_stub {
            "; the file lacks the data, --drop-attachment-stubs loads the rest"
        } else {
            ""
        };
        self.report.refuse(entry.line, entry.id.as_deref(), format_args!("{reason}{hint}"));
    }
}
