//! Rewrites in the form of an array of rules.

use axum::http::{Method, StatusCode};
use chaise_document::Json;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value;

use crate::error::{ApiError, Result};
use crate::params::{Params, parse_json};

/// The parameters whose values are JSON in a query string.
const KEYS: [&str; 6] = ["key", "keys", "startkey", "start_key", "endkey", "end_key"];

/// Values by name. Of two with one name, the earlier counts.
type Bindings = Vec<(String, Value)>;

/// Escapes one segment of a path, or one name or value of a query.
pub fn escape(text: &str) -> String {
    const ESCAPED: &AsciiSet =
        &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');
    utf8_percent_encode(text, ESCAPED).to_string()
}

/// A query string, without its question mark.
pub fn query_string<N: AsRef<str>, T: AsRef<str>>(pairs: impl Iterator<Item = (N, T)>) -> String {
    let pair = |(name, text): (N, T)| [escape(name.as_ref()), escape(text.as_ref())].join("=");
    pairs.map(pair).collect::<Vec<_>>().join("&")
}

/// The relative path and the query string that the first matching rule gives, both escaped.
pub fn apply(
    rules: Json<'_>,
    method: &Method,
    path: &[String],
    params: &Params,
) -> Result<(String, String)> {
    for rule in rules.elements().map(Json::to_value).filter(Value::is_object) {
        let allowed = rule["method"].as_str().unwrap_or("*");
        if allowed != "*" && allowed != method.as_str() {
            continue;
        }
        let Some((mut bindings, rest)) = bind(rule["from"].as_str().unwrap_or("*"), path) else {
            continue;
        };
        for (name, text) in params.iter().collect::<Vec<_>>().into_iter().rev() {
            let value = match KEYS.contains(&name) {
                true => Json::new(&parse_json(name, text)?).to_value(),
                false => text.into(),
            };
            bindings.push((name.to_owned(), value));
        }
        return target(&rule, bindings, rest);
    }
    Err(ApiError::not_found("missing"))
}

fn parts(pattern: &str) -> impl Iterator<Item = &str> {
    pattern.split('/').filter(|part| !part.is_empty())
}

/// The variables of `pattern`, and the segments that its `*` stands for.
fn bind<'p>(pattern: &str, mut path: &'p [String]) -> Option<(Bindings, &'p [String])> {
    let (mut bindings, mut parts) = (Bindings::new(), parts(pattern).peekable());
    while let Some(part) = parts.next() {
        if part == "*" && parts.peek().is_none() {
            return Some((bindings, path));
        }
        let segment;
        (segment, path) = path.split_first()?;
        match part.strip_prefix(':').or((part == "*").then_some(part)) {
            Some(name) => bindings.insert(0, (name.to_owned(), segment.as_str().into())),
            None if part == segment => {}
            None => return None,
        }
    }
    path.is_empty().then_some((bindings, path))
}

fn target(rule: &Value, bindings: Bindings, rest: &[String]) -> Result<(String, String)> {
    let to = rule["to"].as_str().ok_or_else(|| {
        ApiError::new(StatusCode::INTERNAL_SERVER_ERROR, "error", "invalid_rewrite_target")
    })?;
    let stars = [("*".to_owned(), Value::from(rest.join("/")))];
    let known = [&bindings[..], if rest.is_empty() { &[] } else { &stars }].concat();
    let own = rule["query"].as_object().into_iter().flatten();
    let mut all: Bindings =
        own.map(|(name, value)| (name.clone(), substitute(value, &known, rule))).collect();
    for (name, value) in bindings {
        if lookup(&all, &name).is_none() {
            all.push((name, value));
        }
    }
    let mut path = Vec::new();
    for part in parts(to) {
        if part == "*" {
            path.extend(rest.iter().map(|segment| escape(segment)));
            break;
        }
        path.push(escape(&match part.strip_prefix(':') {
            Some(name) => lookup(&all, name).map_or("undefined".to_owned(), as_text),
            None => part.to_owned(),
        }));
    }
    let query = all.iter().filter(|(name, _)| name != "*").map(|(name, value)| {
        (name, if KEYS.contains(&name.as_str()) { value.to_string() } else { as_text(value) })
    });
    Ok((path.join("/"), query_string(query)))
}

fn lookup<'b>(bindings: &'b [(String, Value)], name: &str) -> Option<&'b Value> {
    bindings.iter().find(|(key, _)| key == name).map(|(_, value)| value)
}

fn as_text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

/// A value of a rule's `query`, with its variables replaced.
fn substitute(value: &Value, bindings: &[(String, Value)], rule: &Value) -> Value {
    let variable = |value: &Value| {
        let text = value.as_str()?;
        let name = text.strip_prefix(':').or((text == "*").then_some(text))?;
        let bound = lookup(bindings, name)?;
        let formatted = bound.as_str().and_then(|text| match rule["formats"][name].as_str()? {
            "int" => text.parse::<i64>().ok().map(Value::from),
            "bool" => text.to_ascii_lowercase().parse::<bool>().ok().map(Value::from),
            _ => None,
        });
        Some(formatted.unwrap_or_else(|| bound.clone()))
    };
    let replace = |value: &Value| variable(value).unwrap_or_else(|| value.clone());
    value.as_array().map_or_else(|| replace(value), |items| items.iter().map(replace).collect())
}
