//! The parameters and headers that document routes share.

use axum::http::header;
use chaise_document::json::Kind;
use chaise_document::{Json, RenderOptions, Revision};
use chaise_engine::documents::Mode;

use crate::error::{ApiError, Result};
use crate::params::Params;
use crate::request::Request;

/// What the query string asks to see of a document.
pub fn render_options(request: &Request) -> Result<RenderOptions> {
    let params = &request.params;
    let meta = params.flag("meta")?;
    let atts_since = params
        .json("atts_since")?
        .map(|list| revision_list("atts_since", Json::new(&list)))
        .transpose()?;
    Ok(RenderOptions {
        attachments: params.flag("attachments")? || atts_since.is_some(),
        atts_since: atts_since.unwrap_or_default(),
        att_encoding_info: params.flag("att_encoding_info")?,
        conflicts: params.flag("conflicts")? || meta,
        deleted_conflicts: params.flag("deleted_conflicts")? || meta,
        revs: params.flag("revs")?,
        revs_info: params.flag("revs_info")? || meta,
        local_seq: params.flag("local_seq")?,
        follows: false,
        revisions_max: Some(request.database()?.state().revisions_max),
    })
}

/// The `rev` parameter.
pub fn revision(params: &Params) -> Result<Option<Revision>> {
    Ok(params.text("rev").map(str::parse).transpose()?)
}

/// The revision that a write names in `rev` or `If-Match`.
pub fn parent(request: &Request) -> Result<Option<Revision>> {
    let tag = request
        .header(header::IF_MATCH)
        .map(|tag| tag.trim().trim_matches('"').parse())
        .transpose()?;
    match (revision(&request.params)?, tag) {
        (Some(revision), Some(tag)) if revision != tag => {
            Err(ApiError::bad_request("Document rev and etag have different values"))
        }
        (revision, tag) => Ok(revision.or(tag)),
    }
}

/// The meaning of `new_edits`.
pub fn mode(new_edits: Option<bool>) -> Mode {
    if new_edits == Some(false) { Mode::Replicated } else { Mode::Interactive }
}

/// An array of revisions, which the request calls `name`.
pub fn revision_list(name: &str, list: Json) -> Result<Vec<Revision>> {
    if list.kind() != Kind::Array {
        return Err(ApiError::bad_request(format!("`{name}` must be an array of revisions.")));
    }
    Ok(list.elements().map(Revision::from_json).collect::<Result<_, _>>()?)
}
