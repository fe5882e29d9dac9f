//! `/_session`: logging in and out, and asking who one is.

use axum::http::{StatusCode, header};
use chaise_engine::Error;
use chaise_engine::auth::Identity;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use serde_json::{Map, Value, json};

use crate::error::{ApiError, Result};
use crate::params::Params;
use crate::request::Request;
use crate::response::{self, Response, WithHeaders};
use crate::router::{Route, route};
use crate::{cookie, forwarded};

pub const ROUTES: &[Route] = &[
    route!(GET, "/_session", Anyone, describe),
    route!(POST, "/_session", Anyone, log_in),
    route!(DELETE, "/_session", Anyone, log_out),
];

async fn describe(request: Request) -> Result<Response> {
    let user = &request.user;
    if user.name.is_none() && request.params.text("basic") == Some("true") {
        return Err(Error::Unauthorized("Please login.".into()).into());
    }
    let handlers = request.settings.chttpd.authentication_handlers.iter();
    let mut info = json!({"authentication_handlers": Value::from_iter(handlers.map(|h| h.name()))});
    if let Some(identity) = request.head.extensions.get::<Identity>() {
        info["authenticated"] = identity.handler.name().into();
    }
    if request.engine.config().is_set("chttpd_auth", "authentication_db") {
        info["authentication_db"] = request.settings.chttpd_auth.authentication_db.as_str().into();
    }
    let context = json!({"name": user.name, "roles": user.roles});
    Ok(response::json(StatusCode::OK, &json!({"ok": true, "userCtx": context, "info": info})))
}

async fn log_in(mut request: Request) -> Result<Response> {
    let (next, fail) = (destination(&request, "next")?, destination(&request, "fail")?);
    let form = read_form(&mut request).await?;
    let name = match (form.text("name"), form.text("username")) {
        (Some(name), Some(other)) if name != other => {
            return Err(ApiError::bad_request("request body contains different usernames"));
        }
        (Some(name), _) | (_, Some(name)) => name,
        (None, None) => return Err(ApiError::bad_request("request body must contain a username")),
    };
    let password = form.text("password").unwrap_or_default();
    match request.engine.log_in(name, password, forwarded::peer(&request.head)).await {
        Ok((user, cookie)) => {
            let body = json!({"ok": true, "name": user.name, "roles": user.roles});
            Ok(finish(&request, response::json(StatusCode::OK, &body), &cookie, next))
        }
        Err(error @ Error::Unauthorized(_)) => {
            Ok(finish(&request, ApiError::from(error).into_response(), "", fail))
        }
        Err(error) => Err(error.into()),
    }
}

async fn log_out(request: Request) -> Result<Response> {
    Ok(finish(&request, response::ok(StatusCode::OK), "", destination(&request, "next")?))
}

fn finish(request: &Request, mut response: Response, cookie: &str, to: Option<String>) -> Response {
    if let Some(url) = to {
        *response.status_mut() = StatusCode::FOUND;
        response = response.with_header(header::LOCATION, url);
    }
    response
        .with_header(header::SET_COOKIE, cookie::write(cookie, &request.settings, &request.head))
}

/// The URL to which a parameter redirects. A link to a login must not lead on to another site.
fn destination(request: &Request, parameter: &str) -> Result<Option<String>> {
    const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'\\').add(b'"').add(b'<').add(b'>');
    let Some(target) = request.params.text(parameter) else { return Ok(None) };
    let origin = request.url_of(&[]);
    let path = target.strip_prefix(&origin).unwrap_or(target);
    if !path.starts_with('/') || path.starts_with("//") {
        return Err(ApiError::bad_request(format!("`{parameter}` must be a path on this server")));
    }
    Ok(Some(format!("{origin}{}", utf8_percent_encode(path, ESCAPED))))
}

/// The fields of a login. No error quotes the body, which holds a password.
async fn read_form(request: &mut Request) -> Result<Params> {
    let is_json = request.has_content_type("application/json");
    if !is_json && !request.has_content_type("application/x-www-form-urlencoded") {
        return Err(ApiError::new(
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            "bad_content_type",
            "Content-Type must be 'application/x-www-form-urlencoded' or 'application/json'",
        ));
    }
    let limit = request.settings.chttpd_auth.login_bytes_max;
    let body = request.decoded_body(limit)?.collect().await?;
    if !is_json {
        let form = str::from_utf8(&body).ok().and_then(|text| Params::parse(text).ok());
        return form.ok_or_else(|| ApiError::bad_request("The form is not URL-encoded UTF-8"));
    }
    let members: Map<String, Value> = serde_json::from_slice(&body)
        .map_err(|_| ApiError::bad_request("Request body must be a JSON object"))?;
    let mut form = Params::parse("")?;
    for name in ["name", "username", "password"] {
        match members.get(name) {
            Some(Value::String(text)) => form.push(name, text),
            Some(_) => return Err(ApiError::bad_request(format!("`{name}` must be a string"))),
            None => {}
        }
    }
    Ok(form)
}
