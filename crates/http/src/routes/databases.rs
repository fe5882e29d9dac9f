//! Databases as wholes: listing, creating, describing, deleting and maintaining them.

use axum::http::{StatusCode, header};
use chaise_document::json::{Kind, write_string, write_value};
use chaise_engine::{Database, blocking};
use chaise_storage::{Flow, Properties};
use serde_json::{Value, json};

use super::list_params::list_query;
use crate::error::{ApiError, Result};
use crate::request::Request;
use crate::response::{self, JSON, Response, WithHeaders};
use crate::router::{Route, route};
use crate::stream;

pub const ROUTES: &[Route] = &[
    route!(GET, "/_all_dbs", Catalog, all_dbs),
    route!(GET, "/_dbs_info", Catalog, all_dbs_info),
    route!(POST, "/_dbs_info", Catalog, chosen_dbs_info),
    route!(GET, "/{db}", AnyMember, info),
    route!(PUT, "/{db}", ServerAdmin, create),
    route!(DELETE, "/{db}", ServerAdmin, delete),
    route!(POST, "/{db}/_compact", Maintainer, compact),
    route!(POST, "/{db}/_compact/{name}", Maintainer, compact_indexes),
    route!(POST, "/{db}/_view_cleanup", Maintainer, clean_up_indexes),
    route!(POST, "/{db}/_ensure_full_commit", AnyMember, ensure_full_commit),
    route!(GET, "/{db}/_revs_limit", AnyMember, revs_limit),
    route!(PUT, "/{db}/_revs_limit", DatabaseAdmin, set_revs_limit),
    route!(GET, "/{db}/_purged_infos_limit", ServerAdmin, purged_infos_limit),
    route!(PUT, "/{db}/_purged_infos_limit", ServerAdmin, set_purged_infos_limit),
];

const NAMES_PER_STEP: usize = 256;

async fn all_dbs(request: Request) -> Result<Response> {
    list_databases(request, |name, out| {
        write_string(out, name);
        Ok(())
    })
    .await
}

async fn all_dbs_info(request: Request) -> Result<Response> {
    let engine = request.engine.clone();
    let runtime = tokio::runtime::Handle::current();
    list_databases(request, move |name, out| {
        write_value(out, &keyed_info(name, runtime.block_on(engine.database(name)))?);
        Ok(())
    })
    .await
}

/// Streams an array with an element for each database in the range that the request gives.
async fn list_databases(
    mut request: Request,
    write: impl Fn(&str, &mut Vec<u8>) -> Result<()> + Send + 'static,
) -> Result<Response> {
    let query = list_query(&mut request).await?;
    let (mut range, mut seen) = (query.id_range(), 0_u64);
    let shown = query.skip..query.skip.saturating_add(query.limit);
    let engine = request.engine;
    let producer = stream::from_fn(None, move |out| {
        let out = &mut out.bytes;
        if seen == 0 {
            out.push(b'[');
        }
        let names = engine.database_names(&range, query.direction, NAMES_PER_STEP)?;
        for name in &names {
            if shown.contains(&seen) {
                out.extend((seen > shown.start).then_some(b','));
                write(name, out)?;
            }
            seen += 1;
        }
        if let Some(last) =
            names.last().filter(|_| names.len() == NAMES_PER_STEP && seen < shown.end)
        {
            range = range.after(last.as_bytes(), query.direction);
            return Ok(Flow::Continue(()));
        }
        out.extend_from_slice(b"]\n");
        Ok(Flow::Break(()))
    });
    stream::respond(StatusCode::OK, JSON, producer).await
}

async fn chosen_dbs_info(mut request: Request) -> Result<Response> {
    request.require_json_type()?;
    let body = request.json_object().await?;
    let keys = body
        .json()
        .get("keys")
        .ok_or_else(|| ApiError::bad_request("`keys` member must exist."))?;
    let names = (keys.kind() == Kind::Array)
        .then(|| keys.elements().map(|key| Some(key.as_str()?.into_owned())).collect());
    let names: Vec<String> = names
        .flatten()
        .ok_or_else(|| ApiError::bad_request("`keys` member must be an array of strings."))?;
    let limit = request.settings.chttpd.max_db_number_for_dbs_info_req;
    if names.len() as u64 > limit {
        return Err(ApiError::bad_request(format!(
            "too_many_keys: a request may name {limit} databases"
        )));
    }
    let mut opened = Vec::new();
    for name in &names {
        opened.push(request.engine.database(name).await);
    }
    let describe = move || {
        names.iter().zip(opened).map(|(name, database)| keyed_info(name, database)).collect()
    };
    Ok(response::json(StatusCode::OK, &blocking::<Value, ApiError>(describe).await?))
}

fn keyed_info(name: &str, database: chaise_engine::Result<Database>) -> Result<Value> {
    match database.map_err(ApiError::from).and_then(|database| describe(&database)) {
        Ok(info) => Ok(json!({"key": name, "info": info})),
        Err(error) if error.status == StatusCode::NOT_FOUND => {
            Ok(json!({"key": name, "error": error.name}))
        }
        Err(error) => Err(error),
    }
}

async fn info(request: Request) -> Result<Response> {
    let database = request.database()?;
    Ok(response::json(StatusCode::OK, &blocking(move || describe(&database)).await?))
}

pub fn describe(database: &Database) -> Result<Value> {
    let info = database.info()?;
    let token = database.sequence_token();
    let properties =
        if database.is_partitioned() { json!({"partitioned": true}) } else { json!({}) };
    Ok(json!({
        "instance_start_time": database.identity().created_at.to_string(),
        "db_name": database.name(),
        "purge_seq": token.format(info.state.purge_sequence),
        "update_seq": token.format(info.state.sequence),
        "sizes": {"file": info.disk_bytes, "external": info.state.live_bytes, "active": info.active_bytes()},
        "props": properties,
        "doc_del_count": info.state.deleted_count,
        "doc_count": info.state.document_count,
        "disk_format_version": chaise_storage::FORMAT_VERSION,
        "compact_running": info.is_compacting,
        "cluster": {"q": 1, "n": 1, "w": 1, "r": 1},
    }))
}

async fn create(request: Request) -> Result<Response> {
    let name = request.capture("db");
    let partitioned = request
        .params
        .flag("partitioned")
        .map_err(|_| ApiError::bad_request("Invalid `partitioned` parameter"))?;
    request.engine.create_database(name, Properties { partitioned }).await?;
    Ok(response::ok(StatusCode::CREATED).with_header(header::LOCATION, request.url_of(&[name])))
}

async fn delete(request: Request) -> Result<Response> {
    if request.params.text("rev").is_some() {
        return Err(ApiError::bad_request(
            "You tried to DELETE a database with a ?=rev parameter. Did you mean to DELETE a document instead?",
        ));
    }
    request.engine.delete_database(request.capture("db")).await?;
    Ok(response::ok(StatusCode::OK))
}

async fn compact(request: Request) -> Result<Response> {
    request.require_json_type()?;
    request.database()?.announce_compaction().await?;
    Ok(response::ok(StatusCode::ACCEPTED))
}

async fn compact_indexes(request: Request) -> Result<Response> {
    request.require_json_type()?;
    let design_id = format!("_design/{}", request.capture("name"));
    request.database()?.compact_views(&design_id).await?;
    Ok(response::ok(StatusCode::ACCEPTED))
}

pub async fn clean_up_indexes(request: Request) -> Result<Response> {
    request.require_json_type()?;
    request.database()?.clean_up_indexes().await?;
    Ok(response::ok(StatusCode::ACCEPTED))
}

async fn ensure_full_commit(request: Request) -> Result<Response> {
    request.require_json_type()?;
    let database = request.database()?;
    database.ensure_full_commit().await?;
    let started = database.identity().created_at.to_string();
    Ok(response::json(StatusCode::CREATED, &json!({"ok": true, "instance_start_time": started})))
}

async fn revs_limit(request: Request) -> Result<Response> {
    Ok(response::json(StatusCode::OK, &request.database()?.state().revisions_max.into()))
}

async fn set_revs_limit(mut request: Request) -> Result<Response> {
    let limit = request.json().await?.json().as_u64().unwrap_or(0);
    request.database()?.set_revisions_max(limit).await?;
    Ok(response::ok(StatusCode::OK))
}

async fn purged_infos_limit(request: Request) -> Result<Response> {
    let database = request.engine.database(request.capture("db")).await?;
    Ok(response::json(StatusCode::OK, &database.state().purges_max.into()))
}

async fn set_purged_infos_limit(mut request: Request) -> Result<Response> {
    let limit = request.json().await?.json().as_u64().unwrap_or(0);
    request.engine.database(request.capture("db")).await?.set_purges_max(limit).await?;
    Ok(response::ok(StatusCode::OK))
}
