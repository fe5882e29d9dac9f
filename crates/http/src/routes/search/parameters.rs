//! The parameters of a search, which come in the query string or in a JSON body.

use std::ops::RangeInclusive;

use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::error::{ApiError, Result};
use crate::params::parse_boolean;
use crate::request::Request;

/// Every parameter, in the order given. Of several with one name, the last counts.
pub struct Parameters(Vec<(String, Given)>);

enum Given {
    /// From the query string.
    Text(String),
    /// From the body.
    Json(Value),
}

impl Parameters {
    pub async fn read(request: &mut Request) -> Result<Self> {
        let pairs = request.params.iter();
        let mut all: Vec<_> =
            pairs.map(|(name, text)| (name.to_owned(), Given::Text(text.to_owned()))).collect();
        if request.is_post() {
            let body = request.json_object().await?;
            for (name, value) in body.json().members() {
                let name = name.as_str().unwrap_or_default().into_owned();
                match serde_json::from_slice(value.bytes())
                    .map_err(|error| invalid(&name, error))?
                {
                    Value::Null => {}
                    value => all.push((name, Given::Json(value))),
                }
            }
        }
        Ok(Self(all))
    }

    fn named(&self, name: &str) -> impl Iterator<Item = &Given> {
        self.0.iter().filter(move |(key, _)| key == name).map(|(_, given)| given)
    }

    pub fn has(&self, name: &str) -> bool {
        self.named(name).next().is_some()
    }

    pub fn text(&self, name: &str) -> Result<Option<String>> {
        self.named(name).last().map(|given| given.text(name)).transpose()
    }

    /// A parameter that is JSON in a query string too.
    pub fn json<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        self.named(name).last().map(|given| given.json(name)).transpose()
    }

    /// Every value of a JSON parameter that may be repeated.
    pub fn each_json<T: DeserializeOwned>(&self, name: &str) -> Result<Vec<T>> {
        self.named(name).map(|given| given.json(name)).collect()
    }

    /// A JSON string, or an array of them.
    pub fn strings(&self, name: &str) -> Result<Vec<String>> {
        match self.json(name)? {
            None => Ok(Vec::new()),
            Some(Value::String(only)) => Ok(vec![only]),
            Some(other) => serde_json::from_value(other).map_err(|error| invalid(name, error)),
        }
    }

    pub fn boolean(&self, name: &str) -> Result<Option<bool>> {
        match self.named(name).last() {
            Some(Given::Text(text)) => parse_boolean(name, text).map(Some),
            _ => self.json(name),
        }
    }

    pub fn count(&self, name: &str, allowed: RangeInclusive<u64>) -> Result<Option<usize>> {
        let Some(count) = self.json::<i64>(name)? else { return Ok(None) };
        let reason = match u64::try_from(count) {
            Ok(count) if allowed.contains(&count) => {
                return Ok(Some(usize::try_from(count).unwrap_or(usize::MAX)));
            }
            Ok(count) if count > *allowed.end() => {
                format!("Value for {name} is too large, must not exceed {}", allowed.end())
            }
            _ if allowed.contains(&0) => format!("{name} must be greater than or equal to zero"),
            _ => format!("{name} must be greater than zero"),
        };
        Err(ApiError::query_parse(reason))
    }

    /// The partition, which the path, the query string and the body must agree on.
    pub fn partition(&self) -> Result<Option<String>> {
        let partition = self.text("partition")?;
        for given in self.named("partition") {
            if Some(given.text("partition")?) != partition {
                let reason = "Multiple conflicting values for `partition` provided";
                return Err(ApiError::bad_request(reason));
            }
        }
        Ok(partition)
    }
}

impl Given {
    fn text(&self, name: &str) -> Result<String> {
        match self {
            Self::Text(text) => Ok(text.clone()),
            Self::Json(_) => self.json(name),
        }
    }

    fn json<T: DeserializeOwned>(&self, name: &str) -> Result<T> {
        let read = match self {
            Self::Text(text) => serde_json::from_str(text),
            Self::Json(value) => T::deserialize(value),
        };
        read.map_err(|error| invalid(name, error))
    }
}

pub fn invalid(name: &str, cause: impl std::fmt::Display) -> ApiError {
    ApiError::query_parse(format!("Invalid value for {name}: {cause}"))
}
