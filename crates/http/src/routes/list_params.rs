//! Reads the options of a list from a query string and from a JSON body.

use std::borrow::Cow;

use chaise_document::Json;
use chaise_document::json::Kind;
use chaise_engine::list::{Freshness, Key, ListQuery};
use chaise_storage::Direction;

use crate::error::{ApiError, Result};
use crate::params::{parse_boolean, parse_count, parse_json};
use crate::request::Request;

/// The options of a GET, or of a POST whose body holds those that the query string does not.
pub async fn list_query(request: &mut Request) -> Result<ListQuery> {
    let mut query = ListQuery::default();
    if request.is_post() {
        request.require_json_type()?;
        let body = request.optional_json_object().await?;
        if body.json().get("keys").is_some_and(|keys| keys.kind() != Kind::Array) {
            return Err(ApiError::bad_request("`keys` body member must be an array."));
        }
        set_members(&mut query, body.json())?;
    }
    set_params(&mut query, request)?;
    check_key_count(request, key_count(&query))?;
    Ok(query)
}

/// The options of a view, whose body may not hold `queries`.
pub async fn view_query(request: &mut Request) -> Result<ListQuery> {
    if !request.is_post() {
        return view_query_with(request, Json::new(b"{}"));
    }
    request.require_json_type()?;
    let body = request.optional_json_object().await?;
    view_query_with(request, body.json())
}

/// The options of a view, for a request whose body has been read.
pub fn view_query_with(request: &Request, body: Json<'_>) -> Result<ListQuery> {
    if body.get("queries").is_some() {
        return Err(ApiError::bad_request(
            "The `queries` parameter is no longer supported at this endpoint",
        ));
    }
    let mut query = ListQuery::default();
    // In the body of a temporary view, `reduce` is the function.
    let is_function = |name: &str, value: Json<'_>| {
        name == "reduce" && body.get("map").is_some() && value.kind() == Kind::String
    };
    for (name, value) in body.members() {
        let name = name.as_str().unwrap_or_default();
        if !is_function(&name, value) {
            set(&mut query, &name, Given::Json(value))?;
        }
    }
    set_params(&mut query, request)?;
    check_key_count(request, key_count(&query))?;
    Ok(query.with_lone_key_as_range().limited(&request.settings)?)
}

/// The lists that a POST to `/queries` asks for. The query string gives them their defaults.
pub async fn list_queries(request: &mut Request) -> Result<Vec<ListQuery>> {
    let body = request.json_object().await?;
    let listed = body
        .json()
        .get("queries")
        .ok_or_else(|| ApiError::bad_request("POST body must include `queries` parameter."))?;
    if listed.kind() != Kind::Array
        || listed.elements().any(|options| options.kind() != Kind::Object)
    {
        return Err(ApiError::bad_request("`queries` member must be an array of objects."));
    }
    let mut defaults = ListQuery::default();
    set_params(&mut defaults, request)?;
    let mut keys = 0;
    listed
        .elements()
        .map(|options| {
            let mut query = defaults.clone();
            set_members(&mut query, options)?;
            keys += key_count(&query).max(1);
            check_key_count(request, keys)?;
            Ok(query.with_lone_key_as_range().limited(&request.settings)?)
        })
        .collect()
}

/// Refuses a request that names more keys or ids than may be held in memory together.
pub fn check_key_count(request: &Request, count: usize) -> Result<()> {
    let limit = request.settings.chttpd.max_keys_per_request;
    if count as u64 > limit {
        return Err(ApiError::bad_request(format!(
            "A request may name {limit} keys (`max_keys_per_request`)."
        )));
    }
    Ok(())
}

fn key_count(query: &ListQuery) -> usize {
    query.keys.as_ref().map_or(0, Vec::len)
}

fn set_params(query: &mut ListQuery, request: &Request) -> Result<()> {
    request.params.iter().try_for_each(|(name, text)| set(query, name, Given::Text(text)))
}

fn set_members(query: &mut ListQuery, object: Json<'_>) -> Result<()> {
    object.members().try_for_each(|(name, value)| {
        set(query, &name.as_str().unwrap_or_default(), Given::Json(value))
    })
}

/// The value of an option.
#[derive(Clone, Copy)]
enum Given<'a> {
    Text(&'a str),
    Json(Json<'a>),
}

impl<'a> Given<'a> {
    fn text(self) -> Cow<'a, str> {
        match self {
            Self::Text(text) => text.into(),
            Self::Json(json) => {
                json.as_str().unwrap_or_else(|| String::from_utf8_lossy(json.bytes()))
            }
        }
    }

    fn key(self, name: &str) -> Result<Key> {
        match self {
            Self::Text(text) => parse_json(name, text),
            Self::Json(json) => Ok(json.bytes().to_vec()),
        }
    }
}

fn set(query: &mut ListQuery, name: &str, given: Given<'_>) -> Result<()> {
    let boolean = || parse_boolean(name, &given.text());
    let count = || parse_count(name, &given.text());
    let invalid = || ApiError::query_parse(format!("Invalid value for `{name}`."));
    match name {
        "key" => {
            query.start_key = Some(given.key(name)?);
            query.end_key.clone_from(&query.start_key);
        }
        "keys" => query.keys = Some(keys(&given.key(name)?)?),
        "startkey" | "start_key" => query.start_key = Some(given.key(name)?),
        "endkey" | "end_key" => query.end_key = Some(given.key(name)?),
        "startkey_docid" | "start_key_doc_id" => query.start_id = Some(given.text().into_owned()),
        "endkey_docid" | "end_key_doc_id" => query.end_id = Some(given.text().into_owned()),
        "inclusive_end" => query.inclusive_end = boolean()?,
        "descending" => {
            query.direction = if boolean()? { Direction::Descending } else { Direction::Ascending }
        }
        "skip" => query.skip = count()?,
        "limit" => query.limit = count()?,
        "include_docs" => query.include_docs = boolean()?,
        "conflicts" => query.render.conflicts = boolean()?,
        "attachments" => query.render.attachments = boolean()?,
        "att_encoding_info" => query.render.att_encoding_info = boolean()?,
        "update_seq" => query.update_seq = boolean()?,
        "reduce" => query.reduce = Some(boolean()?),
        "group" => query.group = Some(boolean()?),
        "group_level" => query.group_level = Some(count()?),
        "partition" => {
            let partition = given.text();
            if *query.partition.get_or_insert_with(|| partition.to_string()) != partition {
                return Err(ApiError::bad_request("Conflicting values for `partition`."));
            }
        }
        "sorted" => query.sorted = boolean()?,
        // There is one copy of each index, so every answer is stable.
        "stable" => _ = boolean().map_err(|_| invalid())?,
        "stale" | "update" => {
            query.freshness = match (name, &*given.text()) {
                ("update", "true") => Freshness::Current,
                ("update", "false") | ("stale", "ok") => Freshness::Stale,
                ("update", "lazy") | ("stale", "update_after") => Freshness::Lazy,
                _ => return Err(invalid()),
            }
        }
        _ => {}
    }
    Ok(())
}

fn keys(list: &[u8]) -> Result<Vec<Key>> {
    let list = Json::new(list);
    if list.kind() != Kind::Array {
        return Err(ApiError::bad_request("`keys` member must be an array."));
    }
    Ok(list.elements().map(|key| key.bytes().to_vec()).collect())
}
