//! The routes that a design document's functions answer: `_show`, `_update`, `_list`, `_rewrite`.

mod list;
mod list_rows;
mod reply;
pub mod request_object;
mod rewrite;
mod rules;
mod show;
mod update;

pub use self::rewrite::Rewritten;
use crate::error::{ApiError, Result};
use crate::request::Request;
use crate::response::Response;
use crate::router::{Route, route};

pub const ROUTES: &[Route] = &[
    route!(ANY, "/{db}/{ddoc}/_show", AnyMember, incomplete),
    route!(ANY, "/{db}/{ddoc}/_show/{function}", AnyMember, show::show),
    route!(ANY, "/{db}/{ddoc}/_show/{function}/{*id}", AnyMember, show::show),
    route!(ANY, "/{db}/{ddoc}/_update", AnyMember, incomplete),
    route!(ANY, "/{db}/{ddoc}/_update/{function}", AnyMember, update::update),
    route!(ANY, "/{db}/{ddoc}/_update/{function}/{*id}", AnyMember, update::update),
    route!(ANY, "/{db}/{ddoc}/_list", Member, incomplete),
    route!(ANY, "/{db}/{ddoc}/_list/{function}", Member, incomplete),
    route!(GET | POST | OPTIONS, "/{db}/{ddoc}/_list/{function}/{view}", Member, list::list),
    route!(
        GET | POST | OPTIONS,
        "/{db}/{ddoc}/_list/{function}/{other}/{view}",
        Member,
        list::list
    ),
    route!(ANY, "/{db}/{ddoc}/_rewrite", Member, rewrite::rewrite),
    route!(ANY, "/{db}/{ddoc}/_rewrite/{*rest}", Member, rewrite::rewrite),
];

async fn incomplete(request: Request) -> Result<Response> {
    let segments = request_object::segments(&request, request.head.uri.path())?;
    let kind = segments.get(3).map_or("", |segment| segment.trim_start_matches('_'));
    Err(invalid_path(kind))
}

fn invalid_path(kind: &str) -> ApiError {
    ApiError::new(axum::http::StatusCode::NOT_FOUND, format!("{kind}_error"), "Invalid path.")
}

/// The id of the document that the path names, if it names one.
fn document_id(request: &Request) -> Option<String> {
    Some(request.capture("id").to_owned()).filter(|id| !id.is_empty())
}
