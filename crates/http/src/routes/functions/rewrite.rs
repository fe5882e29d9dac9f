//! `_rewrite`: a design document turns one request into another, which the same user then makes.

use axum::body::Body;
use axum::http::request::Parts;
use axum::http::{Method, StatusCode, header};
use chaise_document::Json;
use chaise_document::json::Kind;
use chaise_engine::blocking;
use chaise_engine::functions::Role;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use super::invalid_path;
use super::reply::{reply, set_headers};
use super::request_object::{RequestedPath, body_text, essentials, read_body, segments};
use super::rules::{self, escape, query_string};
use crate::error::{ApiError, Result};
use crate::request::Request;
use crate::response::Response;

/// What a function may leave unescaped in a path, but no URL may hold.
const UNFIT: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'#').add(b'<').add(b'>').add(b'`');

/// Marks a response that is no answer but the next request, whose body it holds.
#[derive(Clone)]
pub struct Rewritten(pub Parts);

pub async fn rewrite(mut request: Request) -> Result<Response> {
    let design = request.database()?.design_document(request.capture("ddoc")).await?;
    match design.body().get("rewrites") {
        Some(rules) if rules.kind() == Kind::Array => {
            let path = segments(&request, request.head.uri.path())?;
            let rest = path.get(4..).unwrap_or_default();
            let (path, query) = rules::apply(rules, &request.head.method, rest, &request.params)?;
            let body = std::mem::take(request.body.get_mut());
            redirect(request, &path, &query, body)
        }
        Some(source) if source.kind() == Kind::String => by_function(request).await,
        _ => Err(invalid_path("rewrite")),
    }
}

async fn by_function(mut request: Request) -> Result<Response> {
    let function = request.database()?.function(request.capture("ddoc"), Role::Rewrite, "").await?;
    let sent = read_body(&mut request).await?;
    let object = essentials(&request, body_text(sent.as_deref()))?.to_string();
    let answer = blocking(move || function.call(&[object.as_bytes()])).await?;
    let answer = match &answer[..] {
        b"null" | b"false" | b"0" | br#""""# => return Err(invalid_path("rewrite")),
        path @ [b'"', ..] => [br#"{"path":"#, path, b"}"].concat(),
        [b'{', ..] => answer,
        _ => return Err(failure("bad rewrite")),
    };
    let answer = Json::new(&answer);
    if answer.get("code").is_some() {
        let mut response = answer.to_value();
        if let Some(members) = response.as_object_mut() {
            members.retain(|name, _| ["code", "headers", "body"].contains(&name.as_str()));
        }
        let response = response.to_string();
        return reply(Json::new(response.as_bytes()), StatusCode::OK, &request.settings);
    }
    let text = |name: &str| {
        let member = answer.get(name).map(|value| value.as_str());
        member.map(|text| text.ok_or_else(|| failure(format!("bad {name}")))).transpose()
    };
    let path = text("path")?.ok_or_else(|| failure("Rewrite result must produce a new path."))?;
    let query = match answer.get("query") {
        None => query_string(request.params.iter()),
        Some(query) => {
            let pairs = (query.kind() == Kind::Object).then(|| query.members());
            let pair = |(name, value): (Json<'_>, Json<'_>)| {
                Some((name.as_str()?.into_owned(), value.as_str()?.into_owned()))
            };
            let pairs: Option<Vec<_>> = pairs.and_then(|pairs| pairs.map(pair).collect());
            query_string(pairs.ok_or_else(|| failure("bad query"))?.into_iter())
        }
    };
    let head = &mut request.head;
    if let Some(method) = text("method")? {
        head.method = Method::from_bytes(method.as_bytes()).map_err(|_| failure("bad method"))?;
    }
    // The body has been decoded, and may be replaced.
    head.headers.remove(header::CONTENT_ENCODING);
    head.headers.remove(header::TRANSFER_ENCODING);
    if let Some(headers) = answer.get("headers") {
        set_headers(&mut head.headers, headers).map_err(|_| failure("bad headers"))?;
    }
    let body = text("body")?.map(|body| body.into_owned().into()).or(sent);
    if let Some(body) = &body {
        head.headers.insert(header::CONTENT_LENGTH, body.len().into());
    }
    let path = utf8_percent_encode(&path, UNFIT).to_string();
    let (path, query) = match path.split_once('?') {
        Some((path, own)) => (path, [own, &query].join("&")),
        None => (&*path, query),
    };
    redirect(request, path, query.trim_matches('&'), body.map_or_else(Body::empty, Body::from))
}

/// The request for an escaped path that is relative to the design document.
fn redirect(request: Request, path: &str, query: &str, body: Body) -> Result<Response> {
    let name = request.capture("ddoc").strip_prefix("_design/").unwrap_or_default();
    let (database, name) = (escape(request.capture("db")), escape(name));
    let mut segments = vec![database.as_str(), "_design", name.as_str()];
    for segment in path.split('/') {
        match segment {
            "" | "." => {}
            ".." if segments.len() == 1 && request.settings.chttpd.secure_rewrites => {
                let (status, reason) =
                    (StatusCode::INTERNAL_SERVER_ERROR, "too many ../.. segments");
                return Err(ApiError::new(status, "insecure_rewrite_rule", reason));
            }
            ".." => _ = segments.pop().ok_or_else(|| ApiError::not_found("missing"))?,
            _ => segments.push(segment),
        }
    }
    let uri = ["/", &segments.join("/"), if query.is_empty() { "" } else { "?" }, query].concat();
    let uri = uri.parse().map_err(|_| ApiError::bad_request("The rewritten URL is not valid."))?;
    let mut head = request.head;
    let requested = std::mem::replace(&mut head.uri, uri);
    head.extensions.get_or_insert(RequestedPath(requested));
    let mut response = Response::new(body);
    response.extensions_mut().insert(Rewritten(head));
    Ok(response)
}

fn failure(reason: impl Into<String>) -> ApiError {
    ApiError::new(StatusCode::INTERNAL_SERVER_ERROR, "rewrite_error", reason.into())
}
