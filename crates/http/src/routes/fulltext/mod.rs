//! `_fti`, the API of couchdb-lucene.

mod answer;
mod page;

use std::time::Instant;

use axum::http::StatusCode;
use chaise_engine::blocking;
use chaise_engine::fulltext::{Scope, Search, TextInfo};
use serde_json::{Value, json};

use crate::error::{ApiError, Result};
use crate::request::Request;
use crate::response::{self, JSON, Response, WithHeaders, not_modified};
use crate::router::{Route, route};
use crate::stream;

pub const ROUTES: &[Route] = &[
    route!(GET, "/{db}/_fti", Member, all_indexes),
    route!(GET, "/{db}/_fti/{design}/{index}", Member, one_index),
    route!(GET, "/{db}/_fti/{ddoc}/{index}", Member, one_index),
    route!(GET, "/_fti/local/{db}/{ddoc}/{index}", Member, one_index),
];

const DEFAULT_LIMIT: usize = 25;

async fn all_indexes(request: Request) -> Result<Response> {
    respond(&request, Scope::Database).await
}

async fn one_index(request: Request) -> Result<Response> {
    let design_id = match request.capture("ddoc") {
        "" => format!("_design/{}", request.capture("design")),
        id => id.to_owned(),
    };
    respond(&request, Scope::Index { design_id: &design_id, name: request.capture("index") }).await
}

async fn respond(request: &Request, scope: Scope<'_>) -> Result<Response> {
    let database = request.database()?;
    let params = &request.params;
    let is_fresh = match params.text("stale") {
        None => true,
        Some("ok") => false,
        Some(_) => return Err(ApiError::query_parse("`stale` can only be `ok`")),
    };
    let is_page = params.flag("debug")?;
    let show = |answer: &Value| match is_page {
        true => page::of(answer),
        false => response::json(StatusCode::OK, answer),
    };
    let Some(query) = params.text("q") else {
        return Ok(show(&info(&database.fulltext_info(scope, is_fresh).await?)));
    };
    let count = |name, default| -> Result<usize> {
        Ok(params.count(name)?.map_or(default, |count| count.try_into().unwrap_or(usize::MAX)))
    };
    let search = Search {
        query: query.to_owned(),
        sort: params.text("sort").filter(|sort| !sort.is_empty()).map(str::to_owned),
        skip: count("skip", 0)?,
        limit: count("limit", DEFAULT_LIMIT)?,
    };
    let (is_rewrite, include_docs) = (params.flag("rewrite")?, params.flag("include_docs")?);

    let reader = database.read_fulltext(scope, is_fresh).await?;
    let etag = reader.version();
    if request.has_etag(&etag) {
        return Ok(not_modified(&etag));
    }
    let mut head = json!({"q": query, "etag": etag});
    if is_rewrite {
        let rewritten = blocking(move || reader.rewrite(&search.query)).await?;
        head["rewritten_q"] = rewritten.query.into();
        head["freqs"] = json!(rewritten.frequencies);
        return Ok(show(&head).with_etag(&etag));
    }
    let answer = blocking(move || -> Result<_> {
        let started = Instant::now();
        let found = reader.search(&search)?;
        head["skip"] = search.skip.into();
        head["limit"] = search.limit.into();
        head["total_rows"] = found.total.into();
        head["search_duration"] = json!(started.elapsed().as_millis());
        Ok(answer::Answer::new(head, found, include_docs.then_some(reader), is_page))
    });
    let mut answer = answer.await?;
    let content_type = if is_page { page::HTML } else { JSON };
    let producer = stream::from_fn(None, move |out| answer.step(out));
    Ok(stream::respond(StatusCode::OK, content_type, producer).await?.with_etag(&etag))
}

fn info(infos: &[TextInfo]) -> Value {
    let mut answer = json!({
        "doc_count": infos.iter().map(|info| info.doc_count).sum::<u64>(),
        "doc_del_count": infos.iter().map(|info| info.doc_del_count).sum::<u64>(),
        "disk_size": infos.iter().map(|info| info.disk_size).sum::<u64>(),
    });
    let total: u64 = infos.iter().map(|info| info.skipped.errors + info.skipped.limits).sum();
    if let Some((id, skip)) = infos.iter().find_map(|info| info.skipped.last.as_ref()) {
        answer["skipped_documents"] =
            json!({"total": total, "last": {"id": id, "reason": skip.reason}});
    }
    let total: u64 = infos.iter().map(|info| info.skipped_attachments).sum();
    if let Some((id, reason)) = infos.iter().find_map(|info| info.last_skipped_attachment.as_ref())
    {
        answer["skipped_attachments"] = total.into();
        answer["last_skipped_attachment"] = json!({"id": id, "reason": reason});
    }
    answer
}
