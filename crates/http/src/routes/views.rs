//! `_view`, its `/queries`, `_temp_view`, and a design document's `_info`.

use axum::http::StatusCode;
use chaise_engine::SequenceToken;
use chaise_engine::list::ListQuery;
use chaise_engine::views::{DesignInfo, ViewReader};
use serde_json::{Value, json};

use super::list_params::{list_queries, view_query, view_query_with};
use super::partitions;
use super::rows::{Lists, Rows, write_count};
use crate::error::Result;
use crate::request::Request;
use crate::response::{self, JSON, Response, WithHeaders, not_modified};
use crate::router::{Route, route};
use crate::stream::{self, Producer, is_full};

pub const ROUTES: &[Route] = &[
    route!(GET, "/{db}/{ddoc}/_info", Member, info),
    route!(POST, "/{db}/_temp_view", DatabaseAdmin, temporary_view),
    route!(GET | POST, "/{db}/{ddoc}/_view/{view}", Member, view),
    route!(POST, "/{db}/{ddoc}/_view/{view}/queries", Member, queries),
    route!(GET | POST, "/{db}/_partition/{partition}/{ddoc}/_view/{view}", Member, partition_view),
    route!(
        POST,
        "/{db}/_partition/{partition}/{ddoc}/_view/{view}/queries",
        Member,
        partition_queries
    ),
];

async fn view(mut request: Request) -> Result<Response> {
    let query = view_query(&mut request).await?;
    let (reader, token) = read(&mut request, std::slice::from_ref(&query)).await?;
    let etag = if request.is_post() { None } else { Some(reader.version()?) };
    if let Some(etag) = etag.as_deref().filter(|etag| request.has_etag(etag)) {
        return Ok(not_modified(etag));
    }
    let begin = move |query, out: &mut Vec<u8>| begin(&reader, &token, &query, out);
    let response = stream::respond(StatusCode::OK, JSON, Lists::one(query, begin)).await?;
    Ok(match etag {
        Some(etag) => response.with_etag(&etag),
        None => response,
    })
}

async fn temporary_view(mut request: Request) -> Result<Response> {
    request.require_json_type()?;
    let body = request.json_object().await?;
    let query = view_query_with(&request, body.json())?;
    let database = request.database()?;
    let reader = database.read_temporary_view(body.json(), &query).await?;
    let token = database.sequence_token();
    let begin = move |query, out: &mut Vec<u8>| begin(&reader, &token, &query, out);
    stream::respond(StatusCode::OK, JSON, Lists::one(query, begin)).await
}

async fn queries(mut request: Request) -> Result<Response> {
    request.require_json_type()?;
    let queries = list_queries(&mut request).await?;
    let (reader, token) = read(&mut request, &queries).await?;
    let begin = move |query, out: &mut Vec<u8>| begin(&reader, &token, &query, out);
    stream::respond(StatusCode::OK, JSON, Lists::many(queries, begin)).await
}

async fn partition_view(mut request: Request) -> Result<Response> {
    partitions::enter(&mut request)?;
    view(request).await
}

async fn partition_queries(mut request: Request) -> Result<Response> {
    partitions::enter(&mut request)?;
    queries(request).await
}

/// The view that the URL names, as fresh as `queries` ask.
async fn read(request: &mut Request, queries: &[ListQuery]) -> Result<(ViewReader, SequenceToken)> {
    let database = request.database()?;
    let (design_id, name) = (request.capture("ddoc"), request.capture("view"));
    let reader = database.read_view(design_id, name, queries).await?;
    Ok((reader, database.sequence_token()))
}

/// Writes the head of one answer, and returns the producer of the rest.
fn begin(
    reader: &ViewReader,
    token: &SequenceToken,
    query: &ListQuery,
    out: &mut Vec<u8>,
) -> Result<impl Producer + use<>> {
    let mut listing = reader.list(query)?;
    out.push(b'{');
    if let Some(totals) = listing.totals() {
        write_count(out, "total_rows", Some(totals.total_rows));
        write_count(out, "offset", Some(totals.offset));
    }
    if query.update_seq {
        out.extend_from_slice(br#""update_seq":"#);
        token.write_json(out, reader.sequence());
        out.push(b',');
    }
    let mut rows = Rows::open(out);
    Ok(stream::from_fn(Some(reader.snapshot().clone()), move |out| {
        let flow = listing.step(out, |out| rows.separate(out), is_full)?;
        if flow.is_break() {
            rows.close(&mut out.bytes);
        }
        Ok(flow)
    }))
}

async fn info(request: Request) -> Result<Response> {
    let (database, design_id) = (request.database()?, request.capture("ddoc").to_owned());
    let info = database.design_info(&design_id).await?;
    let pending = info.pending_count;
    let answer = json!({
        "name": design_id.strip_prefix("_design/"),
        "view_index": {
            "updates_pending": {"minimum": pending, "preferred": pending, "total": pending},
            // Rows are visible only once they are committed.
            "waiting_commit": false,
            "waiting_clients": info.waiting_count,
            "updater_running": info.is_updating,
            "update_seq": info.sequence,
            "sizes": {"file": info.disk_bytes, "external": info.row_bytes, "active": info.disk_bytes},
            "signature": info.signature.to_string(),
            "purge_seq": info.purge_sequence,
            "language": info.language,
            "compact_running": info.is_compacting,
            "collator_versions": [info.collator_version],
            "skipped_documents": skipped_documents(&info),
        },
    });
    Ok(response::json(StatusCode::OK, &answer))
}

fn skipped_documents(info: &DesignInfo) -> Value {
    let errors: u64 = info.skipped.iter().map(|(_, skipped)| skipped.errors).sum();
    let limits: u64 = info.skipped.iter().map(|(_, skipped)| skipped.limits).sum();
    let last = info.skipped.iter().rev().find_map(|(view, skipped)| {
        let (id, skip) = skipped.last.as_ref()?;
        Some(json!({"view": view, "id": id, "reason": skip.reason}))
    });
    json!({"total": errors + limits, "errors": errors, "limits": limits, "last": last})
}
