//! `/{db}/_security`.

use axum::http::StatusCode;

use crate::error::Result;
use crate::request::Request;
use crate::response::{self, Response};
use crate::router::{Route, route};

pub const ROUTES: &[Route] = &[
    route!(GET, "/{db}/_security", AnyMember, get),
    route!(PUT, "/{db}/_security", DatabaseAdmin, put),
];

async fn get(request: Request) -> Result<Response> {
    Ok(response::json_bytes(StatusCode::OK, request.database()?.security_json()))
}

async fn put(mut request: Request) -> Result<Response> {
    let security = request.json_object().await?;
    request.database()?.set_security(&request.user, security.json()).await?;
    Ok(response::ok(StatusCode::OK))
}
