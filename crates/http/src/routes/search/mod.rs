//! `_search` and `_nouveau`, two spellings of the same text indexes.

mod analyze;
mod answer;
mod facets;
mod info;
mod nouveau;
mod parameters;
mod query;
mod rows;

use axum::http::StatusCode;
use chaise_engine::search::{Dialect, SearchName, SearchReader};
use chaise_text_index::query::Sort;

use super::databases::clean_up_indexes;
use super::partitions;
use crate::error::{ApiError, Result};
use crate::request::Request;
use crate::response::{self, Response};
use crate::router::{Route, route};

pub const ROUTES: &[Route] = &[
    route!(GET | POST, "/_search_analyze", Anyone, analyze::search),
    route!(POST, "/{db}/_search_cleanup", DatabaseAdmin, search_cleanup),
    route!(GET | POST, "/{db}/{ddoc}/_search/{index}", Member, query::search),
    route!(GET, "/{db}/{ddoc}/_search_info/{index}", Member, info::search),
    route!(GET, "/{db}/{ddoc}/_search_disk_size/{index}", Member, info::disk_size),
    route!(GET | POST, "/{db}/_partition/{partition}/{ddoc}/_search/{index}", Member, search_in),
    route!(POST, "/_nouveau_analyze", Anyone, analyze::nouveau),
    route!(POST, "/{db}/_nouveau_cleanup", DatabaseAdmin, clean_up_indexes),
    route!(GET | POST, "/{db}/{ddoc}/_nouveau/{index}", Member, nouveau::search),
    route!(GET, "/{db}/{ddoc}/_nouveau_info/{index}", Member, info::nouveau),
    route!(GET | POST, "/{db}/_partition/{partition}/{ddoc}/_nouveau/{index}", Member, nouveau_in),
];

async fn search_in(mut request: Request) -> Result<Response> {
    partitions::enter(&mut request)?;
    query::search(request).await
}

async fn nouveau_in(mut request: Request) -> Result<Response> {
    partitions::enter(&mut request)?;
    nouveau::search(request).await
}

/// Unlike the other clean-ups, CouchDB asks for no content type here.
async fn search_cleanup(request: Request) -> Result<Response> {
    request.database()?.clean_up_indexes().await?;
    Ok(response::ok(StatusCode::ACCEPTED))
}

/// The index that the path names.
fn index_name(request: &Request, dialect: Dialect) -> SearchName<'_> {
    SearchName { dialect, design_id: request.capture("ddoc"), name: request.capture("index") }
}

/// Reads the keys of an order. Blocks.
fn sorts(reader: &SearchReader, keys: &[String]) -> Result<Vec<Sort>> {
    let keys_max = reader.searcher().limits().clauses_max;
    if keys.len() > keys_max {
        return Err(ApiError::bad_request(format!("An order may have {keys_max} keys.")));
    }
    keys.iter().map(|key| Ok(reader.sort(key)?)).collect()
}
