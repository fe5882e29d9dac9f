//! `_search_analyze` and `_nouveau_analyze`: the terms that an analyzer makes of a text.

use axum::http::StatusCode;
use chaise_engine::blocking;
use chaise_text_index::analysis::{AnalyzerError, Analyzers};
use serde_json::{Value, json};

use super::parameters::Parameters;
use crate::error::{ApiError, Result};
use crate::request::Request;
use crate::response::{self, Response};

pub async fn search(request: Request) -> Result<Response> {
    analyze(request, Analyzers::from_json).await
}

pub async fn nouveau(request: Request) -> Result<Response> {
    analyze(request, |analyzer| Analyzers::nouveau(Some(analyzer), None)).await
}

async fn analyze(
    mut request: Request,
    read: fn(&Value) -> Result<Analyzers, AnalyzerError>,
) -> Result<Response> {
    if request.is_post() {
        request.require_json_type()?;
    }
    let parameters = Parameters::read(&mut request).await?;
    // A query string has a name without quotes.
    let analyzer = match parameters.json::<Value>("analyzer") {
        Err(_) => parameters.text("analyzer")?.map(Value::from),
        analyzer => analyzer?,
    };
    let analyzer =
        analyzer.ok_or_else(|| ApiError::bad_request("analyzer parameter is mandatory"))?;
    let text = parameters
        .text("text")
        .map_err(|_| ApiError::bad_request("text parameter must be a string"))?
        .ok_or_else(|| ApiError::bad_request("text parameter is mandatory"))?;
    let text_max = request.settings.couchdb.max_document_size;
    if text.len() as u64 > text_max {
        let reason = format!("text is longer than the {text_max} bytes of max_document_size");
        return Err(ApiError::bad_request(reason));
    }
    blocking(move || {
        let analyzers =
            read(&analyzer).map_err(|error| ApiError::bad_request(error.to_string()))?;
        let tokens = analyzers.for_field("default").terms(&text);
        Ok(response::json(StatusCode::OK, &json!({"tokens": tokens})))
    })
    .await
}
