//! Reads the options of a changes feed.

use chaise_document::json::Kind;
use chaise_document::{Json, RenderOptions};
use chaise_engine::Since;
use chaise_engine::changes::{ChangesQuery, Filter};
use chaise_mango_index::Selector;
use chaise_storage::Direction;

use super::Mode;
use crate::error::{ApiError, Result};
use crate::request::Request;
use crate::routes::functions::request_object::{body_text, describe_request};
use crate::routes::list_params::check_key_count;

pub fn mode(request: &Request) -> Result<Mode> {
    match request.params.text("feed") {
        Some("live") => Ok(Mode::Continuous),
        name => Mode::named(name).ok_or_else(|| {
            ApiError::bad_request(
                "Supported `feed` types: normal, continuous, live, longpoll, eventsource",
            )
        }),
    }
}

pub fn render_options(request: &Request) -> Result<RenderOptions> {
    Ok(RenderOptions {
        conflicts: request.params.flag("conflicts")?,
        attachments: request.params.flag("attachments")?,
        att_encoding_info: request.params.flag("att_encoding_info")?,
        ..RenderOptions::default()
    })
}

pub async fn query(request: &mut Request, mode: Mode) -> Result<ChangesQuery> {
    let body = if request.is_post() { Some(request.optional_json_object().await?) } else { None };
    let params = &request.params;
    let count = |name| params.count(name).map_err(|error| ApiError::bad_request(error.reason));
    if count("seq_interval")? == Some(0) {
        return Err(ApiError::bad_request("The seq_interval value should be a positive integer."));
    }
    let all_leaves = match params.text("style") {
        None | Some("main_only") => false,
        Some("all_docs") => true,
        Some(_) => {
            return Err(ApiError::bad_request("Supported `style` values: main_only, all_docs"));
        }
    };
    Ok(ChangesQuery {
        since: since(request, mode)?,
        limit: count("limit")?.unwrap_or(u64::MAX),
        direction: if params.flag("descending")? {
            Direction::Descending
        } else {
            Direction::Ascending
        },
        all_leaves,
        with_records: params.flag("include_docs")?,
        filter: filter(request, body.as_ref().map(|body| body.json())).await?,
    })
}

fn since(request: &Request, mode: Mode) -> Result<Since> {
    // A browser that reconnects repeats its first URL, so the header must win.
    let resumed = request.header("last-event-id").filter(|_| mode == Mode::EventSource);
    let text = resumed.or(request.params.text("last-event-id")).or(request.params.text("since"));
    Ok(text.map_or(Ok(Since::Number(0)), str::parse)?)
}

async fn filter(request: &Request, body: Option<Json<'_>>) -> Result<Filter> {
    let member = |name| body.and_then(|body| body.get(name));
    match request.params.text("filter") {
        None | Some("") => Ok(Filter::All),
        Some("_design") => Ok(Filter::Design),
        Some("_doc_ids") => {
            let in_query = request.params.json("doc_ids")?;
            document_ids(request, member("doc_ids").or(in_query.as_deref().map(Json::new)))
        }
        Some("_selector") => selector(member("selector")),
        Some("_view") => {
            let missing = || ApiError::bad_request("`view` filter parameter is not provided.");
            let name = request.params.text("view").filter(|name| !name.is_empty());
            Ok(request.database()?.view_filter(name.ok_or_else(missing)?).await?)
        }
        Some(name) if name.starts_with('_') => {
            Err(ApiError::bad_request("unknown builtin filter name"))
        }
        Some(name) => {
            let body = body.map_or_else(|| body_text(None), Json::to_value);
            let object = describe_request(request, None, body).await?;
            Ok(request.database()?.function_filter(name, object).await?)
        }
    }
}

fn document_ids(request: &Request, ids: Option<Json<'_>>) -> Result<Filter> {
    let invalid = || ApiError::bad_request("`doc_ids` filter parameter is not a list of doc ids.");
    let ids = ids.filter(|ids| ids.kind() == Kind::Array).ok_or_else(invalid)?;
    check_key_count(request, ids.elements().count())?;
    let ids = ids.elements().map(|id| Some(id.as_str()?.into_owned()));
    Ok(Filter::DocumentIds(ids.collect::<Option<_>>().ok_or_else(invalid)?))
}

fn selector(selector: Option<Json<'_>>) -> Result<Filter> {
    let selector = selector
        .ok_or_else(|| ApiError::bad_request("Selector must be specified in POST payload"))?;
    if selector.kind() != Kind::Object {
        return Err(ApiError::bad_request("Selector error: expected a JSON object"));
    }
    let parsed = Selector::parse(selector)
        .map_err(|error| ApiError::bad_request(format!("Selector error: {error}")))?;
    Ok(Filter::Selector(parsed))
}
