//! The `req` argument of a function.

use axum::http::{Method, Uri, header};
use bytes::Bytes;
use chaise_document::Json;
use chaise_engine::blocking;
use serde_json::{Map, Value, json};

use crate::error::Result;
use crate::forwarded;
use crate::params::{Params, parse_json, percent_decode};
use crate::request::Request;
use crate::routes::databases::describe;

/// Whoever wrote a function must not learn the credentials of those who call it.
const SECRET_HEADERS: [&str; 4] =
    ["authorization", "cookie", "proxy-authorization", "x-auth-couchdb-token"];
/// The query parameters that a function receives as values, not as text.
const JSON_PARAMETERS: [&str; 4] = ["key", "startkey", "endkey", "descending"];

/// What the client asked for before any rewrite; an extension of a rewritten head.
#[derive(Clone)]
pub struct RequestedPath(pub Uri);

/// Reads the body for a function. `None` if the request has none.
pub async fn read_body(request: &mut Request) -> Result<Option<Bytes>> {
    let settings = &request.settings;
    let limit = settings.functions.body_bytes_max.min(settings.chttpd.max_http_request_size);
    let bytes = request.decoded_body(limit)?.collect().await?;
    Ok((!bytes.is_empty() || request.header(header::CONTENT_LENGTH).is_some()).then_some(bytes))
}

/// A body as text. CouchDB gives the word `undefined` where there is none.
pub fn body_text(body: Option<&[u8]>) -> Value {
    body.map_or("undefined".into(), String::from_utf8_lossy).into()
}

/// The whole object, as JSON.
pub async fn describe_request(request: &Request, id: Option<&str>, body: Value) -> Result<Vec<u8>> {
    let database = request.database()?;
    let is_form = request.has_content_type("application/x-www-form-urlencoded")
        && matches!(request.head.method, Method::POST | Method::PUT);
    // Clients label any body as a form, so one that is none must still reach the function.
    let form = body.as_str().filter(|_| is_form).and_then(|text| Params::parse(text).ok());
    let form: Map<_, _> =
        form.iter().flat_map(Params::iter).map(|(name, text)| (name.into(), text.into())).collect();
    let mut object = essentials(request, body)?;
    object["form"] = form.into();
    object["id"] = id.into();
    object["uuid"] = request.engine.new_id().into();
    object["info"] = blocking(move || describe(&database)).await?;
    Ok(object.to_string().into_bytes())
}

/// The members that a rewrite function receives, and every other function too.
pub fn essentials(request: &Request, body: Value) -> Result<Value> {
    let (database, head) = (request.database()?, &request.head);
    let requested = head.extensions.get::<RequestedPath>().map_or(&head.uri, |first| &first.0);
    Ok(json!({
        "method": head.method.as_str(),
        "requested_path": segments(request, requested.path())?,
        "path": segments(request, head.uri.path())?,
        "raw_path": head.uri.path_and_query().map(|whole| whole.as_str()),
        "query": query(&request.params)?,
        "headers": headers(request),
        "body": body,
        "peer": forwarded::peer(head).map(|peer| peer.to_string()),
        "cookie": {},
        "userCtx": database.user_context(&request.user),
        "secObj": Json::new(&database.security_json()).to_value(),
    }))
}

/// The decoded segments of a path, in which a design document's id is always two.
pub fn segments(request: &Request, path: &str) -> Result<Vec<String>> {
    let mut segments = Vec::new();
    for segment in path.split('/').filter(|segment| !segment.is_empty()) {
        let segment = percent_decode(segment, request.settings.chttpd.decode_plus_to_space)?;
        match segment.strip_prefix("_design/").filter(|_| segments.len() == 1) {
            Some(name) => segments.extend(["_design".to_owned(), name.to_owned()]),
            None => segments.push(segment.into_owned()),
        }
    }
    Ok(segments)
}

fn query(params: &Params) -> Result<Map<String, Value>> {
    let member = |(name, text): (&str, &str)| {
        let value = match JSON_PARAMETERS.contains(&name) {
            true => Json::new(&parse_json(name, text)?).to_value(),
            false => text.into(),
        };
        Ok((name.to_owned(), value))
    };
    params.iter().map(member).collect()
}

fn headers(request: &Request) -> Map<String, Value> {
    let headers = &request.head.headers;
    let token = &request.settings.chttpd_auth.x_auth_token;
    let is_secret = |name: &str| SECRET_HEADERS.contains(&name) || name.eq_ignore_ascii_case(token);
    let names = headers.keys().filter(|name| !is_secret(name.as_str()));
    names
        .map(|name| {
            let values = headers.get_all(name).into_iter();
            let values: Vec<_> =
                values.map(|value| String::from_utf8_lossy(value.as_bytes())).collect();
            (title_case(name.as_str()), values.join(", ").into())
        })
        .collect()
}

fn title_case(name: &str) -> String {
    let mut begins_word = true;
    let capitalize = |letter: char| match std::mem::replace(&mut begins_word, letter == '-') {
        true => letter.to_ascii_uppercase(),
        false => letter,
    };
    name.chars().map(capitalize).collect()
}
