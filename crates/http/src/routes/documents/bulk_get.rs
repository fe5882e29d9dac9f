//! `POST /{db}/_bulk_get`.

use std::borrow::Cow;

use axum::http::StatusCode;
use chaise_document::json::{Kind, write_string};
use chaise_document::{Json, Output, RenderOptions, Revision};
use chaise_engine::documents::{Fetch, Fetched, Found, Revisions, Version, Wanted};
use chaise_engine::{Database, blocking};
use chaise_storage::{Flow, Snapshot};

use super::accept::accepts_type;
use super::parameters::{render_options, revision_list};
use super::read::header_value;
use super::related::{ERROR_PART, Related};
use crate::error::{ApiError, Result};
use crate::multipart::PartWriter;
use crate::request::{INLINE_BYTES_MAX, Request};
use crate::response::{JSON, Response};
use crate::routes::list_params::check_key_count;
use crate::stream::{Producer, is_full, respond};

/// Parameters of a single document, which would mean nothing here.
const REFUSED_PARAMETERS: [&str; 5] = ["open_revs", "new_edits", "w", "rev", "atts_since"];

pub async fn post(mut request: Request) -> Result<Response> {
    request.require_json_type()?;
    if let Some(name) = REFUSED_PARAMETERS.iter().find(|name| request.params.text(name).is_some()) {
        return Err(ApiError::bad_request(format!("\"{name}\" query parameter is not acceptable")));
    }
    let body = request.json_object().await?;
    let subtype = match accepts_type(&request, "application/json") {
        true => None,
        false => ["mixed", "related"]
            .into_iter()
            .find(|name| accepts_type(&request, &format!("multipart/{name}"))),
    };
    let parts = subtype.map(|_| PartWriter::new());
    let content_type =
        parts.as_ref().zip(subtype).map(|(parts, subtype)| parts.content_type(subtype));
    let is_small = body.json().bytes().len() <= INLINE_BYTES_MAX;
    let prepare = move || BulkGet::new(&request, body.json(), parts);
    let producer = if is_small { prepare()? } else { blocking(prepare).await? };
    respond(StatusCode::OK, content_type.map_or(Ok(JSON), header_value)?, producer).await
}

struct BulkGet {
    fetch: Fetch,
    answer: Answer,
}

struct Answer {
    /// One for each element of `docs`.
    entries: Vec<Entry>,
    options: RenderOptions,
    /// Without it, the answer is JSON.
    parts: Option<PartWriter>,
}

enum Entry {
    Valid { atts_since: Vec<Revision> },
    Invalid(Box<Failure>),
}

/// What an error row holds. `id` and `rev` are JSON, since they repeat whatever the client sent.
struct Failure {
    id: Vec<u8>,
    rev: Vec<u8>,
    error: ApiError,
}

impl BulkGet {
    fn new(request: &Request, body: Json, parts: Option<PartWriter>) -> Result<Self> {
        let docs = body.get("docs").filter(|docs| docs.kind() == Kind::Array);
        let docs = docs.ok_or_else(|| ApiError::bad_request("Missing JSON list of 'docs'."))?;
        check_key_count(request, docs.elements().count())?;
        let (database, latest) = (request.database()?, request.params.flag("latest")?);
        let parse = |element| match parse_element(&database, element, latest) {
            Ok((wanted, atts_since)) => (wanted, Entry::Valid { atts_since }),
            Err(failure) => (Wanted::nothing(), Entry::Invalid(failure)),
        };
        let (wanted, entries) = docs.elements().map(parse).unzip();
        let answer = Answer { entries, options: render_options(request)?, parts };
        Ok(Self { fetch: database.reader()?.fetch(wanted), answer })
    }
}

fn parse_element(
    database: &Database,
    element: Json,
    latest: bool,
) -> Result<(Wanted, Vec<Revision>), Box<Failure>> {
    let (id, rev) = (element.get("id"), element.get("rev"));
    let fail = |rev: Option<Json>, error| {
        let text = |value: Option<Json>| value.map_or(&b"null"[..], Json::bytes).to_vec();
        Box::new(Failure { id: text(id), rev: text(rev), error })
    };
    let name = match id {
        None if element.members().next().is_none() => {
            Err(ApiError::bad_request("document must be a JSON object"))
        }
        None => Err(ApiError::bad_request("document id missed")),
        Some(id) => id.as_str().ok_or_else(|| {
            ApiError::new(StatusCode::BAD_REQUEST, "illegal_docid", "Document id must be a string")
        }),
    };
    let name = name.map_err(|error| fail(None, error))?;
    database.check_id(&name).map_err(|error| fail(None, error.into()))?;
    let revisions = match rev {
        Some(text) => Revisions::listed(
            vec![Revision::from_json(text).map_err(|error| fail(rev, error.into()))?],
            latest,
        ),
        None => Revisions::Leaves,
    };
    let atts_since = match element.get("atts_since") {
        Some(list) => revision_list("atts_since", list).map_err(|error| {
            let culprit = list.elements().find(|text| Revision::from_json(*text).is_err());
            fail(culprit.or(Some(list)), error)
        })?,
        None => Vec::new(),
    };
    Ok((Wanted { id: name.into_owned(), revisions }, atts_since))
}

impl Producer for BulkGet {
    fn produce(&mut self, out: &mut Output) -> Result<Flow> {
        let flow =
            self.fetch.step(|fetched| self.answer.write(out, &fetched).map(|()| is_full(out)))?;
        if flow.is_break() {
            self.answer.finish(&mut out.bytes);
        }
        Ok(flow)
    }

    fn snapshot(&self) -> Option<&dyn Snapshot> {
        Some(self.fetch.snapshot())
    }
}

impl Answer {
    fn write(&mut self, out: &mut Output, fetched: &Fetched) -> Result<()> {
        let entry = self
            .entries
            .get(fetched.place)
            .ok_or_else(|| ApiError::internal("a row was not asked for"))?;
        let mut options = Cow::Borrowed(&self.options);
        let missing;
        let row = match (entry, &fetched.found) {
            (Entry::Invalid(failure), _) => Err(&**failure),
            (Entry::Valid { atts_since }, Found::Version(version)) => {
                if !atts_since.is_empty() {
                    options.to_mut().atts_since.clone_from(atts_since);
                    options.to_mut().attachments = true;
                }
                Ok(version)
            }
            (Entry::Valid { .. }, found) => {
                missing = Failure::missing(fetched.id, found);
                Err(&missing)
            }
        };
        match &mut self.parts {
            Some(parts) => write_part(out, parts, fetched.id, row, &options),
            None => write_element(out, fetched, row, &options),
        }
    }

    fn finish(&mut self, out: &mut Vec<u8>) {
        match (&mut self.parts, self.entries.is_empty()) {
            (None, true) => out.extend_from_slice(b"{\"results\":[]}\n"),
            (None, false) => out.extend_from_slice(b"]}\n"),
            (Some(_), true) => {}
            (Some(parts), false) => {
                parts.finish(out);
                out.extend_from_slice(b"\r\n");
            }
        }
    }
}

type Row<'a> = Result<&'a Version<'a>, &'a Failure>;

fn write_element(
    out: &mut Output,
    fetched: &Fetched,
    row: Row,
    options: &RenderOptions,
) -> Result<()> {
    if fetched.is_first {
        out.bytes.extend_from_slice(if fetched.place == 0 {
            b"{\"results\":[{\"id\":"
        } else {
            b",{\"id\":"
        });
        match row {
            Ok(_) => write_string(&mut out.bytes, fetched.id),
            Err(failure) => out.bytes.extend_from_slice(&failure.id),
        }
        out.bytes.extend_from_slice(b",\"docs\":[");
    }
    match row {
        Ok(version) => {
            out.bytes.extend_from_slice(b"{\"ok\":");
            version.write_json(options, out)?;
        }
        Err(failure) => {
            out.bytes.extend_from_slice(b"{\"error\":");
            failure.write(&mut out.bytes);
        }
    }
    out.bytes.extend_from_slice(if fetched.is_last { b"}]}" } else { b"}," });
    Ok(())
}

fn write_part(
    out: &mut Output,
    parts: &mut PartWriter,
    id: &str,
    row: Row,
    options: &RenderOptions,
) -> Result<()> {
    match row {
        Ok(version) => {
            let related = Related::new(version, options)?;
            let revision = version.revision().to_string();
            let names =
                related.is_multipart().then_some([("X-Doc-Id", id), ("X-Rev-Id", &revision)]);
            parts.begin(
                &mut out.bytes,
                names.into_iter().flatten().chain([("Content-Type", &*related.content_type())]),
            );
            related.write(out);
        }
        Err(failure) => {
            parts.begin(&mut out.bytes, [ERROR_PART]);
            failure.write(&mut out.bytes);
        }
    }
    Ok(())
}

impl Failure {
    fn missing(id: &str, found: &Found) -> Self {
        let mut failure =
            Self { id: Vec::new(), rev: Vec::new(), error: ApiError::not_found("missing") };
        write_string(&mut failure.id, id);
        match found {
            Found::Missing(revision) => revision.write_json(&mut failure.rev),
            // CouchDB's word for a revision that was not named.
            _ => write_string(&mut failure.rev, "undefined"),
        }
        failure
    }

    fn write(&self, out: &mut Vec<u8>) {
        for piece in [&b"{\"id\":"[..], &self.id, b",\"rev\":", &self.rev, b","] {
            out.extend_from_slice(piece);
        }
        self.error.write_members(out);
        out.push(b'}');
    }
}
