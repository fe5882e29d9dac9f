//! A place in the order of a search.
//!
//! As text, it is the URL-safe base64 of the JSON `[id, entry, [value, …]]`. A value is null if
//! missing, a string, or the bits of a number as an integer, which JSON carries unchanged.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde_json::{Value, json};

use super::{SearchError, SortValue};

/// A place in the order of a search. It names values and a document id, never a place in a file,
/// so it holds after a merge or a restart, and on another server.
#[derive(Debug, Clone, PartialEq)]
pub struct Bookmark {
    pub(super) order: Vec<SortValue>,
    pub(super) id: String,
    pub(super) entry: u64,
}

impl Bookmark {
    /// The text that a client sends back.
    pub fn encode(&self) -> String {
        let order = self.order.iter().map(|value| match value {
            SortValue::Number(number) => number.to_bits().into(),
            other => Value::from(other),
        });
        let json = json!([self.id, self.entry, order.collect::<Value>()]);
        URL_SAFE_NO_PAD.encode(json.to_string())
    }

    /// Reads what [`Bookmark::encode`] wrote.
    pub fn decode(text: &str) -> Result<Self, SearchError> {
        Self::read(text).ok_or_else(|| SearchError::Refused("Invalid bookmark".into()))
    }

    fn read(text: &str) -> Option<Self> {
        let json = URL_SAFE_NO_PAD.decode(text).ok()?;
        let (id, entry, order): (String, u64, Vec<Value>) = serde_json::from_slice(&json).ok()?;
        let order = order.into_iter().map(|value| match value {
            Value::Null => Some(SortValue::Missing),
            Value::String(text) => Some(SortValue::String(text)),
            other => Some(SortValue::Number(f64::from_bits(other.as_u64()?))),
        });
        let order = order.collect::<Option<_>>()?;
        Some(Self { order, id, entry })
    }
}
