//! Typed reading of an object's members. Errors name the member and never repeat its value.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use serde_json::{Map, Value};

use super::{invalid, parameter_text};
use crate::{Error, Result};

#[derive(Clone, Copy)]
pub struct Members<'a>(pub &'a Map<String, Value>);

impl<'a> Members<'a> {
    /// A member that is `null` counts as absent.
    pub fn get(self, name: &str) -> Option<&'a Value> {
        self.0.get(name).filter(|value| !value.is_null())
    }

    fn typed<T>(
        self,
        name: &str,
        kind: &str,
        read: impl FnOnce(&'a Value) -> Option<T>,
    ) -> Result<Option<T>> {
        self.get(name).map(|value| read(value).ok_or_else(|| must_be(name, kind))).transpose()
    }

    pub fn flag(self, name: &str, default: bool) -> Result<bool> {
        Ok(self.typed(name, "a boolean", Value::as_bool)?.unwrap_or(default))
    }

    pub fn text(self, name: &str) -> Result<Option<&'a str>> {
        self.typed(name, "a string", Value::as_str)
    }

    pub fn object(self, name: &str) -> Result<Option<Self>> {
        self.typed(name, "a JSON object", |value| value.as_object().map(Members))
    }

    /// As in CouchDB, a number may be written as text.
    pub fn count(self, name: &str, default: u64, range: RangeInclusive<u64>) -> Result<u64> {
        let kind = format!("an integer from {} to {}", range.start(), range.end());
        let read = |value| parameter_text(value).parse().ok().filter(|n| range.contains(n));
        Ok(self.typed(name, &kind, read)?.unwrap_or(default))
    }

    /// An object that stands for a query string.
    pub fn parameters(self, name: &str) -> Result<BTreeMap<String, String>> {
        let members = self.object(name)?.into_iter().flat_map(|object| object.0);
        Ok(members.map(|(name, value)| (name.clone(), parameter_text(value))).collect())
    }
}

pub fn must_be(name: &str, kind: &str) -> Error {
    invalid(format!("parameter `{name}` must be {kind}"))
}
