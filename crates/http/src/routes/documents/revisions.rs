//! Requests that name revisions by document: `_revs_diff`, `_missing_revs` and `_purge`.

use axum::http::StatusCode;
use chaise_document::json::write_string;
use chaise_document::{Diff, Json, Revision};
use chaise_engine::blocking;
use chaise_storage::{Flow, Purge};

use super::parameters::revision_list;
use crate::error::{ApiError, Result};
use crate::request::Request;
use crate::response::{JSON, Response, json_bytes};
use crate::routes::list_params::check_key_count;
use crate::stream::{from_fn, is_full, respond};

pub async fn revs_diff(request: Request) -> Result<Response> {
    let differences = compare(request, |out, difference| {
        out.extend_from_slice(b"{\"missing\":");
        write_revisions(out, &difference.missing);
        if !difference.possible_ancestors.is_empty() {
            out.extend_from_slice(b",\"possible_ancestors\":");
            write_revisions(out, &difference.possible_ancestors);
        }
        out.push(b'}');
    });
    Ok(json_bytes(StatusCode::OK, differences.await?))
}

pub async fn missing_revs(request: Request) -> Result<Response> {
    let missing =
        compare(request, |out, difference| write_revisions(out, &difference.missing)).await?;
    Ok(json_bytes(StatusCode::OK, [b"{\"missing_revs\":", &missing[..], b"}"].concat()))
}

/// An object with a member for each document that lacks a revision.
async fn compare(mut request: Request, write: fn(&mut Vec<u8>, &Diff)) -> Result<Vec<u8>> {
    request.require_json_type()?;
    let body = request.json_object().await?;
    blocking(move || {
        check_key_count(&request, body.json().members().count())?;
        let differences =
            request.database()?.reader()?.differences(&revisions_by_id(body.json())?)?;
        let mut out = Vec::new();
        write_object(
            &mut out,
            differences.iter().map(|(id, difference)| (id.as_str(), difference)),
            write,
        );
        Ok::<_, ApiError>(out)
    })
    .await
}

pub async fn purge(mut request: Request) -> Result<Response> {
    let database = request.engine.database(request.capture("db")).await?;
    request.require_json_type()?;
    let body = request.json_object().await?;
    let requests = blocking(move || revisions_by_id(body.json())).await?;
    let requests = requests.into_iter().map(|(id, revisions)| Purge { id, revisions }).collect();
    let purged = database.purge(requests).await?;
    let mut out = b"{\"purge_seq\":null,\"purged\":".to_vec();
    write_object(
        &mut out,
        purged.iter().map(|purge| (&*purge.id, &purge.revisions[..])),
        write_revisions,
    );
    out.push(b'}');
    Ok(json_bytes(StatusCode::CREATED, out))
}

pub async fn purged_infos(request: Request) -> Result<Response> {
    let snapshot = request.database()?.snapshot()?;
    let mut latest = None;
    let producer = from_fn(None, move |out| {
        let mut is_complete = true;
        if latest.is_none() {
            out.bytes.extend_from_slice(b"{\"purged_infos\":[");
        }
        snapshot.scan_purges(latest.unwrap_or(0), &mut |sequence, purge| {
            out.bytes.extend_from_slice(if latest.replace(sequence).is_some() {
                b",{\"id\":"
            } else {
                b"{\"id\":"
            });
            write_string(&mut out.bytes, &purge.id);
            out.bytes.extend_from_slice(b",\"revs\":");
            write_revisions(&mut out.bytes, &purge.revisions);
            out.bytes.push(b'}');
            is_complete = is_full(out).is_continue();
            is_full(out)
        })?;
        if !is_complete {
            return Ok(Flow::Continue(()));
        }
        out.bytes.extend_from_slice(b"]}\n");
        Ok(Flow::Break(()))
    });
    respond(StatusCode::OK, JSON, producer).await
}

fn revisions_by_id(body: Json) -> Result<Vec<(String, Vec<Revision>)>> {
    let parse = |(id, list): (Json, Json)| {
        let id = id.as_str().unwrap_or_default().into_owned();
        revision_list(&id, list).map(|revisions| (id, revisions))
    };
    body.members().map(parse).collect()
}

fn write_object<'a, T>(
    out: &mut Vec<u8>,
    members: impl Iterator<Item = (&'a str, T)>,
    write: impl Fn(&mut Vec<u8>, T),
) {
    out.push(b'{');
    for (place, (key, value)) in members.enumerate() {
        if place > 0 {
            out.push(b',');
        }
        write_string(out, key);
        out.push(b':');
        write(out, value);
    }
    out.push(b'}');
}

fn write_revisions(out: &mut Vec<u8>, revisions: &[Revision]) {
    out.push(b'[');
    for (place, revision) in revisions.iter().enumerate() {
        if place > 0 {
            out.push(b',');
        }
        revision.write_json(out);
    }
    out.push(b']');
}
