//! `_all_docs`, `_design_docs` and `_local_docs`, and their `/queries`.

use std::sync::Arc;

use axum::http::StatusCode;
use chaise_document::json::{write_string, write_u64};
use chaise_document::{Json, Output, RenderOptions, write_local};
use chaise_engine::Database;
use chaise_engine::all_docs::{Namespace, Row};
use chaise_engine::list::ListQuery;
use chaise_engine::visit::Failure;
use chaise_storage::Snapshot;

use super::list_params::{list_queries, list_query};
use super::rows::{Lists, Rows, write_count};
use crate::error::Result;
use crate::request::Request;
use crate::response::{JSON, Response, WithHeaders, not_modified};
use crate::router::{Route, route};
use crate::stream::{self, Producer, is_full};

pub const ROUTES: &[Route] = &[
    route!(GET | POST, "/{db}/_all_docs", Lister, all_docs),
    route!(POST, "/{db}/_all_docs/queries", Lister, all_docs_queries),
    route!(GET | POST, "/{db}/_design_docs", Member, design_docs),
    route!(POST, "/{db}/_design_docs/queries", Member, design_docs_queries),
    route!(GET | POST, "/{db}/_local_docs", Member, local_docs),
    route!(POST, "/{db}/_local_docs/queries", Member, local_docs_queries),
];

pub async fn all_docs(request: Request) -> Result<Response> {
    list(request, Namespace::ALL).await
}

async fn design_docs(request: Request) -> Result<Response> {
    list(request, Namespace::design()).await
}

async fn local_docs(request: Request) -> Result<Response> {
    list(request, Namespace::Local).await
}

pub async fn all_docs_queries(request: Request) -> Result<Response> {
    lists(request, Namespace::ALL).await
}

async fn design_docs_queries(request: Request) -> Result<Response> {
    lists(request, Namespace::design()).await
}

async fn local_docs_queries(request: Request) -> Result<Response> {
    lists(request, Namespace::Local).await
}

async fn list(mut request: Request, namespace: Namespace) -> Result<Response> {
    let query = list_query(&mut request).await?.limited(&request.settings)?;
    let database = request.database()?;
    // Local documents change without a new sequence.
    let is_tagged = !request.is_post() && namespace != Namespace::Local;
    let etag = is_tagged.then(|| database.sequence_token().format(database.state().sequence));
    if let Some(etag) = etag.as_deref().filter(|etag| request.has_etag(etag)) {
        return Ok(not_modified(etag));
    }
    let snapshot = database.snapshot()?;
    let begin =
        move |query, out: &mut Vec<u8>| begin(&database, snapshot.clone(), &namespace, query, out);
    let response = stream::respond(StatusCode::OK, JSON, Lists::one(query, begin)).await?;
    Ok(match etag {
        Some(etag) => response.with_etag(&etag),
        None => response,
    })
}

async fn lists(mut request: Request, namespace: Namespace) -> Result<Response> {
    let queries = list_queries(&mut request).await?;
    queries.iter().try_for_each(ListQuery::check)?;
    let database = request.database()?;
    let snapshot = database.snapshot()?;
    let begin =
        move |query, out: &mut Vec<u8>| begin(&database, snapshot.clone(), &namespace, query, out);
    stream::respond(StatusCode::OK, JSON, Lists::many(queries, begin)).await
}

/// Writes the head of one list, and returns the producer of the rest.
fn begin(
    database: &Database,
    snapshot: Arc<dyn Snapshot>,
    namespace: &Namespace,
    query: ListQuery,
    out: &mut Vec<u8>,
) -> Result<impl Producer + use<>> {
    let mut listing = database.list(snapshot.clone(), namespace, &query)?;
    out.push(b'{');
    write_count(out, "total_rows", listing.total_rows);
    write_count(out, "offset", listing.offset);
    if query.update_seq {
        out.extend_from_slice(br#""update_seq":"#);
        match namespace {
            Namespace::Local => out.extend_from_slice(b"null"),
            Namespace::Prefix(_) => database.sequence_token().write_json(out, listing.sequence),
        }
        out.push(b',');
    }
    let mut rows = Rows::open(out);
    let render = query.include_docs.then_some(query.render);
    Ok(stream::from_fn(Some(snapshot), move |out| {
        let mut failure = Failure::default();
        let flow = listing.step(&mut |row| {
            rows.separate(&mut out.bytes);
            failure.catch(write_row(row, render.as_ref(), out).map(|()| is_full(out)))
        })?;
        failure.check()?;
        if flow.is_break() {
            rows.close(&mut out.bytes);
        }
        Ok(flow)
    }))
}

pub fn write_row(
    row: Row<'_>,
    render: Option<&RenderOptions>,
    out: &mut Output,
) -> chaise_engine::Result<()> {
    let bytes = &mut out.bytes;
    match row {
        Row::Missing(key) => {
            bytes.extend_from_slice(br#"{"key":"#);
            bytes.extend_from_slice(key.bytes());
            bytes.extend_from_slice(br#","error":"not_found""#);
        }
        Row::Local(id, local) => {
            write_up_to_revision(bytes, id);
            bytes.extend_from_slice(b"\"0-");
            write_u64(bytes, local.version);
            bytes.extend_from_slice(b"\"}");
            if render.is_some() {
                bytes.extend_from_slice(br#","doc":"#);
                write_local(bytes, id, local.version, Json::new(&local.body));
            }
        }
        Row::Document(id, record) if record.is_deleted() => {
            write_up_to_revision(bytes, id);
            record.write_revision(bytes);
            bytes.extend_from_slice(br#","deleted":true}"#);
            if render.is_some() {
                bytes.extend_from_slice(br#","doc":null"#);
            }
        }
        Row::Document(id, record) => {
            write_up_to_revision(bytes, id);
            record.write_revision(bytes);
            bytes.push(b'}');
            if let Some(options) = render {
                bytes.extend_from_slice(br#","doc":"#);
                record.render(id, options, out)?;
            }
        }
    }
    out.bytes.push(b'}');
    Ok(())
}

fn write_up_to_revision(out: &mut Vec<u8>, id: &str) {
    out.extend_from_slice(br#"{"id":"#);
    let start = out.len();
    write_string(out, id);
    let written = start..out.len();
    out.extend_from_slice(br#","key":"#);
    out.extend_from_within(written);
    out.extend_from_slice(br#","value":{"rev":"#);
}
