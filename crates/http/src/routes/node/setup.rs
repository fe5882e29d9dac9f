//! `/_cluster_setup`, as far as it applies to a single node.

use axum::http::StatusCode;
use chaise_engine::config::{ADMINS, Lifetime};
use chaise_engine::{Error, blocking};
use chaise_storage::Error::{DatabaseExists, DatabaseMissing};
use chaise_storage::Properties;
use serde_json::{Value, json};

use crate::error::{ApiError, Result};
use crate::request::Request;
use crate::response::{self, Response};

pub async fn state(request: Request) -> Result<Response> {
    let named = request.params.json("ensure_dbs_exist")?;
    let named = named.map(|json| serde_json::from_slice(&json).unwrap_or(Value::Bool(false)));
    let mut state = "single_node_enabled";
    for name in databases(&request, named.unwrap_or_default())? {
        match request.engine.database(&name).await {
            Ok(_) => {}
            Err(Error::Storage(DatabaseMissing)) => state = "single_node_disabled",
            Err(error) => return Err(error.into()),
        }
    }
    Ok(response::json(StatusCode::OK, &json!({"state": state})))
}

pub async fn act(mut request: Request) -> Result<Response> {
    request.require_json_type()?;
    let body: Value = serde_json::from_slice(&request.bytes().await?)
        .map_err(|error| ApiError::bad_request(format!("invalid UTF-8 JSON: {error}")))?;
    let databases = databases(&request, body["ensure_dbs_exist"].clone())?;
    let changes = match body["action"].as_str() {
        Some("enable_single_node") => config_changes(&body)?,
        Some("finish_cluster") => Vec::new(),
        Some("enable_cluster" | "add_node" | "remove_node" | "receive_cookie") => {
            let reason = "Chaise joins no cluster of nodes; use the action enable_single_node.";
            return Err(ApiError::bad_request(reason));
        }
        _ => return Err(ApiError::bad_request("Invalid Action")),
    };
    // The config comes last: a new password would keep the client from trying again.
    for name in databases {
        match request.engine.create_database(&name, Properties::default()).await {
            Ok(()) | Err(Error::Storage(DatabaseExists)) => {}
            Err(error) => return Err(error.into()),
        }
    }
    blocking(move || {
        let changes: Vec<_> =
            changes.iter().map(|(section, key, value)| (*section, &**key, &**value)).collect();
        request.engine.config().change(&changes, Lifetime::Lasting)?;
        Ok(response::ok(StatusCode::CREATED))
    })
    .await
}

/// The databases that `ensure_dbs_exist` names, or else the system's.
fn databases(request: &Request, named: Value) -> Result<Vec<String>> {
    let named: Option<Vec<String>> = serde_json::from_value(named)
        .map_err(|_| ApiError::bad_request("`ensure_dbs_exist` must be an array of names"))?;
    let users = &request.settings.chttpd_auth.authentication_db;
    Ok(named.unwrap_or_else(|| vec![users.clone(), "_replicator".to_owned()]))
}

/// The section, key and value of each change that the body asks for.
fn config_changes(body: &Value) -> Result<Vec<(&'static str, String, String)>> {
    let text = |name: &str| match &body[name] {
        Value::Null => Ok(None),
        Value::String(text) if !text.trim().is_empty() => Ok(Some(text.clone())),
        Value::Number(number) if name == "port" => Ok(Some(number.to_string())),
        _ => Err(ApiError::bad_request(format!("`{name}` must be a string that is not empty"))),
    };
    let mut changes = Vec::new();
    match (text("username")?, text("password_hash")?.or(text("password")?)) {
        (Some(name), Some(password)) => changes.push((ADMINS, name, password)),
        (None, None) => {}
        _ => return Err(ApiError::bad_request("`username` and `password` go together")),
    }
    for key in ["bind_address", "port"] {
        changes.extend(text(key)?.map(|value| ("chttpd", key.to_owned(), value)));
    }
    Ok(changes)
}
