//! `/_node/{node}/_config`: reading and changing the configuration.

use std::collections::BTreeMap;

use axum::http::StatusCode;
use chaise_engine::config::Lifetime;
use chaise_engine::{Config, blocking};
use serde_json::{Value, json};

use super::check_node;
use crate::error::{ApiError, Result};
use crate::request::Request;
use crate::response::{self, Response};

/// In CouchDB these name programs to run. They mean nothing here, but tools expect the refusal.
const FILE_ONLY_SECTIONS: &[&str] = &[
    "daemons",
    "external",
    "feature_flags",
    "httpd_db_handlers",
    "httpd_design_handlers",
    "httpd_global_handlers",
    "native_query_servers",
    "os_daemons",
    "query_servers",
];

/// Every change writes the whole file again, and a public key is the longest value in use.
const BODY_BYTES_MAX: u64 = 1 << 20;

pub async fn read_all(request: Request) -> Result<Response> {
    answer(request, |config, _, _| {
        let sections = config.sections().into_iter();
        Ok(sections.map(|(name, values)| (name.clone(), disclose(config, &name, values))).collect())
    })
    .await
}

pub async fn read_section(request: Request) -> Result<Response> {
    answer(request, |config, section, _| {
        Ok(disclose(config, section, config.sections().remove(section).unwrap_or_default()))
    })
    .await
}

pub async fn read(request: Request) -> Result<Response> {
    answer(request, |config, section, key| Ok(existing(config, section, key)?.into())).await
}

/// Answers with the former value.
pub async fn write(mut request: Request) -> Result<Response> {
    let lifetime = lifetime_of_change(&request)?;
    // Not `max_http_request_size`, so that a value too low can always be raised again.
    let body = request.decoded_body(BODY_BYTES_MAX)?.collect().await?;
    let body = request.normalize(body).await?;
    let value = body.json().as_str().map(|value| value.trim().to_owned());
    let value = value.ok_or_else(|| ApiError::bad_request("a JSON string expected"))?;
    answer(request, move |config, section, key| {
        let former = existing(config, section, key).unwrap_or_default();
        config.change(&[(section, key, &value)], lifetime)?;
        Ok(former.into())
    })
    .await
}

/// Answers with the former value.
pub async fn delete(request: Request) -> Result<Response> {
    let lifetime = lifetime_of_change(&request)?;
    answer(request, move |config, section, key| {
        let former = existing(config, section, key)?;
        config.change(&[(section, key, "")], lifetime)?;
        Ok(former.into())
    })
    .await
}

pub async fn reload(request: Request) -> Result<Response> {
    answer(request, |config, _, _| {
        config.reload()?;
        Ok(json!({"ok": true}))
    })
    .await
}

/// Answers with what `work` makes of the section and key in the path. It may hash and write files.
async fn answer(
    request: Request,
    work: impl FnOnce(&Config, &str, &str) -> Result<Value> + Send + 'static,
) -> Result<Response> {
    check_node(&request).await?;
    let work =
        move || work(request.engine.config(), request.capture("section"), request.capture("key"));
    Ok(response::json(StatusCode::OK, &blocking(work).await?))
}

fn lifetime_of_change(request: &Request) -> Result<Lifetime> {
    if FILE_ONLY_SECTIONS.contains(&request.capture("section")) {
        let reason = "Config section blacklisted for modification over HTTP API.";
        return Err(chaise_engine::Error::Forbidden(reason.into()).into());
    }
    Ok(match request.header("x-couch-persist") {
        Some("false") => Lifetime::Temporary,
        _ => Lifetime::Lasting,
    })
}

fn existing(config: &Config, section: &str, key: &str) -> Result<String> {
    let value = config.get(section, key).ok_or_else(|| ApiError::not_found("unknown_config_value"));
    Ok(config.disclose(section, key, value?))
}

fn disclose(config: &Config, section: &str, values: BTreeMap<String, String>) -> Value {
    let disclose = |(key, value): (String, String)| {
        let value = config.disclose(section, &key, value);
        (key, value)
    };
    values.into_iter().map(disclose).collect()
}
