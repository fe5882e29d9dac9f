//! Computed fields as requests and design documents spell them.
//!
//! | item of `fields` in a request or a listing | member of `map.fields` |
//! |---|---|
//! | `{"words": {"$jq": …}}` | `"words": {"$jq": …}` |
//! | `{"labels": {"$explode": …}}` | `"labels": {"$explode": …}` |
//! | `{"name": "created", "as": "year", …}` | `"year": {"name": "created", "as": "year", …}` |

use std::sync::Arc;

use chaise_document::Json;
use chaise_document::json::Kind;
use chaise_jq::Program;
use serde_json::{Value, json};

use super::filter::Filter;
use super::{Column, Computed, Function, ValueType};
use crate::options::{self, refuse};
use crate::sort::parse_direction;
use crate::{Error, Field, IndexLimits, Result};

const ERROR_NAME: &str = "invalid_index";

pub(super) fn invalid(reason: impl Into<String>) -> Error {
    Error::invalid(ERROR_NAME, reason)
}

/// Whether an item is `{"name": …}` with options, and not a field that is called `name`.
fn is_named_form(item: Json) -> bool {
    let Some(name) = item.get("name") else { return false };
    item.members().nth(1).is_some()
        || (name.kind() == Kind::String && parse_direction(name).is_none())
}

/// The member of `map.fields` for an item of a request; `None` if the item is a plain field.
pub(crate) fn stored_member(item: Json<'_>) -> Result<Option<(String, Json<'_>)>> {
    if is_named_form(item) {
        let name = item.get("as").or(item.get("name")).map(options::string).transpose()?;
        return Ok(name.map(|name| (name, item)));
    }
    let mut members = item.members();
    let (Some((name, how)), None) = (members.next(), members.next()) else {
        if ["type", "filter", "as"].iter().any(|key| item.get(key).is_some()) {
            return Err(refuse(ERROR_NAME, "A computed field needs a name", item));
        }
        return Ok(None);
    };
    let is_operator = |(key, _): (Json, Json)| key.bytes().starts_with(b"\"$");
    Ok(how.members().any(is_operator).then_some((options::string(name)?, how)))
}

/// The item of a listing for a member of `map.fields`.
pub(crate) fn listed_item(name: &str, how: Json) -> Value {
    let source = how.get("as").or(how.get("name")).and_then(Json::as_str);
    if source.is_some_and(|source| source == name) {
        return how.to_value();
    }
    json!({name: how.to_value()})
}

impl Column {
    /// Reads a member of `map.fields`.
    pub(crate) fn parse(name: &str, how: Json, limits: &IndexLimits) -> Result<Self> {
        let field = Field::parse(name)?;
        if how.kind() != Kind::Object {
            parse_direction(how)
                .ok_or_else(|| refuse("invalid_sort_field", "Invalid sort field", how))?;
            return Ok(Self { field, computed: None });
        }
        let (function, shadows) = if let Some(program) = how.get("$jq") {
            allow_only(how, &["$jq"])?;
            (parse_jq(name, program)?, false)
        } else if let Some(explode) = how.get("$explode") {
            allow_only(how, &["$explode"])?;
            (parse_explode(explode)?, false)
        } else if how.members().any(|(key, _)| key.bytes().starts_with(b"\"$")) {
            return Err(refuse(ERROR_NAME, "A field is computed by $jq or $explode, not", how));
        } else {
            allow_only(how, &["name", "type", "filter", "arguments", "as"])?;
            let source = how.get("name").map_or_else(|| Ok(field.clone()), parse_field)?;
            if how.get("as").map(parse_field).transpose()?.is_some_and(|alias| alias != field) {
                return Err(invalid(format!("The field {name} is stored with another `as`.")));
            }
            let shadows = source == field && how.get("as").is_none();
            let filters = parse_filters(how)?;
            let coercion = how.get("type").map(parse_type).transpose()?;
            if shadows && filters.is_empty() && coercion.is_none() {
                return Ok(Self { field, computed: None });
            }
            (Function::Filtered { source, filters, coercion }, shadows)
        };
        if matches!(field.key(0), Some(b"_id" | b"_rev")) {
            return Err(invalid(format!(
                "A computed field cannot be called {name}. Give it a name of its own with `as`."
            )));
        }
        let computed = Computed { function, shadows, limits: *limits };
        Ok(Self { field, computed: Some(Arc::new(computed)) })
    }
}

fn parse_jq(name: &str, program: Json) -> Result<Function> {
    let text = program.as_str();
    let text = text.ok_or_else(|| refuse(ERROR_NAME, "$jq takes a string, not", program))?;
    Program::compile(&text)
        .map(Function::Jq)
        .map_err(|error| invalid(format!("The jq program of {name} does not compile: {error}")))
}

fn parse_explode(explode: Json) -> Result<Function> {
    let text = |key| {
        explode.get(key).and_then(Json::as_str).ok_or_else(|| {
            refuse(ERROR_NAME, "$explode takes the strings $field and $separator, not", explode)
        })
    };
    let (source, separator) = (Field::parse(&text("$field")?)?, text("$separator")?);
    allow_only(explode, &["$field", "$separator"])?;
    let filters = vec![Filter::split_on(separator.into_owned())];
    Ok(Function::Filtered { source, filters, coercion: Some(ValueType::Array) })
}

fn parse_field(name: Json) -> Result<Field> {
    Field::parse(&options::string(name)?)
}

fn parse_type(name: Json) -> Result<ValueType> {
    let is_meant = |known: &ValueType| name.escaped() == Some(known.name().as_bytes());
    ValueType::ALL.into_iter().find(is_meant).ok_or_else(|| {
        refuse(ERROR_NAME, "The types are string, number, boolean and array, not", name)
    })
}

fn parse_filters(how: Json) -> Result<Vec<Filter>> {
    let items: Vec<Json> = match how.get("filter") {
        Some(list) if list.kind() == Kind::Array => list.elements().collect(),
        single => single.into_iter().collect(),
    };
    match (&*items, how.get("arguments")) {
        (_, None) => items.into_iter().map(parse_filter).collect(),
        ([name], arguments) if name.kind() == Kind::String => {
            Ok(vec![Filter::parse(&options::string(*name)?, arguments)?])
        }
        _ => Err(invalid(
            "`arguments` belongs to one named filter. In a list of filters, write \
             {\"filter\": name, \"arguments\": […]}.",
        )),
    }
}

fn parse_filter(item: Json) -> Result<Filter> {
    allow_only(item, &["filter", "arguments"])?;
    let name = item.get("filter").unwrap_or(item).as_str().ok_or_else(|| {
        refuse(ERROR_NAME, "A filter is a name, or an object with filter and arguments, not", item)
    })?;
    Filter::parse(&name, item.get("arguments"))
}

fn allow_only(object: Json, allowed: &[&str]) -> Result<()> {
    let is_allowed = |key: &Json| allowed.iter().any(|it| key.escaped() == Some(it.as_bytes()));
    let Some(key) = object.members().map(|(key, _)| key).find(|key| !is_allowed(key)) else {
        return Ok(());
    };
    Err(refuse(ERROR_NAME, &format!("Only {} may stand here, not", allowed.join(", ")), key))
}
