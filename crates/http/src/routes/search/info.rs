//! `_search_info`, `_search_disk_size` and `_nouveau_info`.

use axum::http::StatusCode;
use chaise_engine::search::Dialect;
use chaise_text_index::TextInfo;
use serde_json::{Value, json};

use super::index_name;
use crate::error::Result;
use crate::request::Request;
use crate::response::{self, Response};

pub async fn search(request: Request) -> Result<Response> {
    let name = index_name(&request, Dialect::Search);
    let (signature, info) = request.database()?.search_info(name).await?;
    let index = json!({
        "pending_seq": info.sequence,
        "doc_del_count": info.doc_del_count,
        "doc_count": info.doc_count,
        "disk_size": info.disk_size,
        "committed_seq": info.committed_sequence,
        "signature": signature.to_string(),
    });
    Ok(answer(&request, with_skipped(index, &info)))
}

pub async fn disk_size(request: Request) -> Result<Response> {
    let (_, info) = request.database()?.search_info(index_name(&request, Dialect::Search)).await?;
    Ok(answer(&request, json!({"disk_size": info.disk_size})))
}

pub async fn nouveau(request: Request) -> Result<Response> {
    let name = index_name(&request, Dialect::Nouveau);
    let (signature, info) = request.database()?.search_info(name).await?;
    let index = json!({
        "update_seq": info.sequence,
        "purge_seq": info.purge_sequence,
        "num_docs": info.doc_count,
        "disk_size": info.disk_size,
        "signature": signature.to_string(),
    });
    Ok(answer(&request, with_skipped(index, &info)))
}

fn with_skipped(mut index: Value, info: &TextInfo) -> Value {
    let (errors, limits) = (info.skipped.errors, info.skipped.limits);
    let note = |id: &str, reason: &str| json!({"id": id, "reason": reason});
    let last = info.skipped.last.as_ref().map(|(id, skip)| note(id, &skip.reason));
    index["skipped_documents"] =
        json!({"total": errors + limits, "errors": errors, "limits": limits, "last": last});
    let last = info.last_skipped_attachment.as_ref().map(|(id, reason)| note(id, reason));
    index["skipped_attachments"] = json!({"total": info.skipped_attachments, "last": last});
    index
}

fn answer(request: &Request, index: Value) -> Response {
    let name = format!("{}/{}", request.capture("ddoc"), request.capture("index"));
    response::json(StatusCode::OK, &json!({"name": name, "search_index": index}))
}
