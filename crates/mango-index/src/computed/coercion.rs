//! The types of a computed field, and how values become them.

use chaise_document::Json;
use chaise_document::json::Kind;

use super::Values;
use super::text::{is_space, quoted};

/// The `type` of a computed field.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum ValueType {
    String,
    Number,
    Boolean,
    /// Each element is a value.
    Array,
}

impl ValueType {
    pub(super) const ALL: [Self; 4] = [Self::String, Self::Number, Self::Boolean, Self::Array];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::String => "string",
            Self::Number => "number",
            Self::Boolean => "boolean",
            Self::Array => "array",
        }
    }

    /// The values that `value` gives: none if it cannot be coerced.
    pub(super) fn coerce(self, value: Json) -> Values {
        let same = || Some(value.bytes().to_vec());
        let single = match (self, value.kind()) {
            (Self::Array, Kind::Array) => {
                return value.elements().map(|element| element.bytes().to_vec()).collect();
            }
            (_, Kind::Array | Kind::Object) => None,
            (Self::Array, _) | (Self::String, Kind::String) | (Self::Number, Kind::Number) => {
                same()
            }
            (Self::String, _) => scalar_text(value).map(|text| quoted(&text)),
            (Self::Number, _) => exact_integer(value)
                .or_else(|| number_of(value).map(number_text))
                .map(String::into_bytes),
            (Self::Boolean, _) => match value.escaped() {
                Some(text @ (b"true" | b"false")) => Some(text.to_vec()),
                _ => value.as_bool().and_then(|_| same()),
            },
        };
        single.into_iter().collect()
    }
}

/// The text of a string, a number or a boolean.
pub(super) fn scalar_text(value: Json) -> Option<String> {
    if let Some(text) = value.as_str() {
        return Some(text.into_owned());
    }
    let boolean = || value.as_bool().map(|boolean| boolean.to_string());
    exact_integer(value).or_else(|| number_of(value).map(number_text)).or_else(boolean)
}

/// A number, or the one that a string spells in decimal.
pub(super) fn number_of(value: Json) -> Option<f64> {
    let number = match value.as_str() {
        Some(text) => text.trim_matches(is_space).parse().ok(),
        None => value.as_f64(),
    };
    number.filter(|number: &f64| number.is_finite())
}

/// The digits of an integer or of its text. Ids of 64 bits would lose some on the way through a
/// double.
fn exact_integer(value: Json) -> Option<String> {
    let digits = value.escaped().unwrap_or(value.bytes());
    let integer: i128 = str::from_utf8(digits).ok()?.parse().ok()?;
    (integer.unsigned_abs() <= u64::MAX.into()).then(|| integer.to_string())
}

/// A finite number as JavaScript prints it, which is JSON too.
pub(super) fn number_text(number: f64) -> String {
    if number == 0.0 {
        return "0".to_owned();
    }
    match number.abs() {
        1e21.. => format!("{number:e}").replace('e', "e+"),
        ..1e-6 => format!("{number:e}"),
        _ => number.to_string(),
    }
}
