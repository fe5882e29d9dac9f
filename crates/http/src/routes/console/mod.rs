//! `/_utils`: the built-in console, or the one in `[chttpd] docroot`.

mod embedded;
mod folder;

use axum::body::Body;
use axum::http::{HeaderValue, StatusCode, header};
use chaise_engine::Settings;

use crate::error::{ApiError, Result};
use crate::request::Request;
use crate::response::{self, Response, WithHeaders};
use crate::router::{Route, route};

/// The files hold no data: a console signs in and calls the API like any other client.
pub const ROUTES: &[Route] =
    &[route!(GET, "/_utils", Anyone, front_page), route!(GET, "/_utils/{*path}", Anyone, file)];

/// Trusted types make the browser refuse every call that would read a string as markup.
const BUILT_IN_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; \
    img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; \
    frame-ancestors 'none'; require-trusted-types-for 'script'";

/// Fauxton evaluates code, sets styles inline, and runs its editor in workers.
const FOLDER_POLICY: &str = "default-src 'self'; script-src 'self' 'unsafe-eval'; \
    style-src 'self' 'unsafe-inline'; img-src 'self' data:; child-src 'self' data: blob:; \
    frame-ancestors 'none'";

async fn front_page(request: Request) -> Result<Response> {
    if request.head.uri.path().ends_with('/') {
        return serve(&request.settings, "index.html").await;
    }
    // The page's links need the slash. A relative location keeps a proxy's prefix.
    let moved = response::with_body(StatusCode::MOVED_PERMANENTLY, content_type(""), Body::empty());
    Ok(moved.with_header(header::LOCATION, "_utils/"))
}

async fn file(request: Request) -> Result<Response> {
    serve(&request.settings, request.capture("path")).await
}

async fn serve(settings: &Settings, path: &str) -> Result<Response> {
    let (body, policy) = match &settings.chttpd.docroot {
        Some(root) => (folder::read(root, path).await?, FOLDER_POLICY),
        None => (embedded::read(path).map(Body::from), BUILT_IN_POLICY),
    };
    let body = body.ok_or_else(|| ApiError::not_found("The console has no such file."))?;
    let response = response::with_body(StatusCode::OK, content_type(path), body)
        .with_header(header::CACHE_CONTROL, "no-cache")
        .with_header(header::X_CONTENT_TYPE_OPTIONS, "nosniff");
    let policy = settings.csp.utils_header_value.as_deref().unwrap_or(policy);
    Ok(match settings.csp.utils_enable {
        true => response.with_header(header::CONTENT_SECURITY_POLICY, policy),
        false => response,
    })
}

fn content_type(path: &str) -> HeaderValue {
    HeaderValue::from_static(match path.rsplit_once('.').map_or("", |(_, extension)| extension) {
        "html" => "text/html; charset=utf-8",
        "js" | "mjs" => "text/javascript; charset=utf-8",
        "css" => "text/css; charset=utf-8",
        "txt" => "text/plain; charset=utf-8",
        "json" | "map" => "application/json",
        "svg" => "image/svg+xml",
        "png" => "image/png",
        "gif" => "image/gif",
        "jpg" | "jpeg" => "image/jpeg",
        "ico" => "image/x-icon",
        "woff" => "font/woff",
        "woff2" => "font/woff2",
        "ttf" => "font/ttf",
        _ => "application/octet-stream",
    })
}
