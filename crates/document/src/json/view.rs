//! Reading normalised JSON in place.

use std::borrow::Cow;
use std::fmt;

use serde_json::{Number, Value};

use super::DEPTH_CEILING;
use super::escape::unescape;
use super::scan::{next_special, string_end, value_end};
use super::write::write_string;

/// The type of a value, in the order in which CouchDB sorts types.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    /// `null`.
    Null,
    /// `true` or `false`.
    Bool,
    /// A number.
    Number,
    /// A string.
    String,
    /// An array.
    Array,
    /// An object.
    Object,
}

/// A view of one normalised value. Equality compares bytes, so `1` differs from `1.0`.
///
/// On bytes that are not normalised JSON its answers mean nothing, but it neither panics nor hangs.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Json<'a>(&'a [u8]);

impl<'a> Json<'a> {
    /// Views `normalized`, which holds exactly one value.
    #[inline]
    pub const fn new(normalized: &'a [u8]) -> Self {
        Self(normalized)
    }

    /// The text of the value.
    #[inline]
    pub const fn bytes(self) -> &'a [u8] {
        self.0
    }

    /// The type of the value.
    #[inline]
    pub fn kind(self) -> Kind {
        match self.0.first() {
            Some(b'"') => Kind::String,
            Some(b'{') => Kind::Object,
            Some(b'[') => Kind::Array,
            Some(b't' | b'f') => Kind::Bool,
            Some(b'-' | b'0'..=b'9') => Kind::Number,
            _ => Kind::Null,
        }
    }

    /// The member `key` of an object. Takes time in proportion to the members before it.
    #[inline]
    pub fn get(self, key: &str) -> Option<Json<'a>> {
        if next_special(key.as_bytes(), 0) == key.len() {
            return self.get_escaped(key.as_bytes());
        }
        let mut quoted = Vec::new();
        write_string(&mut quoted, key);
        self.get_escaped(Json(&quoted).escaped()?)
    }

    /// Like [`get`](Self::get), for a key as [`escaped`](Self::escaped) gives it.
    #[inline]
    pub fn get_escaped(self, key: &[u8]) -> Option<Json<'a>> {
        let mut members = self.members();
        let found = members.find(|(name, _)| name.escaped() == Some(key));
        found.map(|(_, value)| value)
    }

    /// The keys and values of an object, in order. Other types have none.
    #[inline]
    pub fn members(self) -> Members<'a> {
        Members(self.0.strip_prefix(b"{").unwrap_or_default())
    }

    /// The elements of an array, in order. Other types have none.
    #[inline]
    pub fn elements(self) -> Elements<'a> {
        Elements(self.0.strip_prefix(b"[").unwrap_or_default())
    }

    /// What stands between the quotes of a string, escapes and all.
    #[inline]
    pub fn escaped(self) -> Option<&'a [u8]> {
        match self.0 {
            [b'"', inside @ .., b'"'] => Some(inside),
            _ => None,
        }
    }

    /// The text of a string; borrowed unless it holds an escape.
    #[inline]
    pub fn as_str(self) -> Option<Cow<'a, str>> {
        let inside = str::from_utf8(self.escaped()?).ok()?;
        if next_special(inside.as_bytes(), 0) == inside.len() {
            return Some(Cow::Borrowed(inside));
        }
        unescape(inside).map(Cow::Owned)
    }

    /// The value of a boolean.
    #[inline]
    pub fn as_bool(self) -> Option<bool> {
        match self.0 {
            b"true" => Some(true),
            b"false" => Some(false),
            _ => None,
        }
    }

    /// A number written with digits alone, if it fits.
    #[inline]
    pub fn as_u64(self) -> Option<u64> {
        if self.0.is_empty() {
            return None;
        }
        self.0.iter().try_fold(0_u64, |number, &digit| {
            let digit = char::from(digit).to_digit(10)?;
            number.checked_mul(10)?.checked_add(digit.into())
        })
    }

    /// A number written without a fraction or an exponent, if it fits.
    #[inline]
    pub fn as_i64(self) -> Option<i64> {
        match self.0 {
            [b'-', digits @ ..] => 0_i64.checked_sub_unsigned(Json(digits).as_u64()?),
            _ => self.as_u64()?.try_into().ok(),
        }
    }

    /// The double nearest to a number.
    #[inline]
    pub fn as_f64(self) -> Option<f64> {
        if self.kind() != Kind::Number {
            return None;
        }
        str::from_utf8(self.0).ok()?.parse().ok()
    }

    /// A number: exact if it is an integer of 64 bits, otherwise the nearest double.
    #[inline]
    pub fn as_number(self) -> Option<Number> {
        let integer = match self.0.first() {
            Some(b'-') => self.as_i64().map(Number::from),
            _ => self.as_u64().map(Number::from),
        };
        integer.or_else(|| Number::from_f64(self.as_f64()?))
    }

    /// Whether the value is `null`.
    #[inline]
    pub fn is_null(self) -> bool {
        self.0 == b"null"
    }

    /// The value as a tree. Numbers are read as by [`as_number`](Self::as_number).
    pub fn to_value(self) -> Value {
        self.to_value_within(DEPTH_CEILING)
    }

    fn to_value_within(self, levels: usize) -> Value {
        let text = |json: Json| json.as_str().unwrap_or_default().into_owned();
        let child = |json: Json| json.to_value_within(levels - 1);
        match self.kind() {
            Kind::Null => Value::Null,
            Kind::Bool => self.as_bool().into(),
            Kind::Number => self.as_number().into(),
            Kind::String => Value::String(text(self)),
            // Only damaged bytes nest this deep.
            Kind::Array | Kind::Object if levels == 0 => Value::Null,
            Kind::Array => {
                let mut array = Vec::new();
                for element in self.elements() {
                    array.push(child(element));
                }
                Value::Array(array)
            }
            Kind::Object => {
                let mut object = serde_json::Map::new();
                for (key, value) in self.members() {
                    object.insert(text(key), child(value));
                }
                Value::Object(object)
            }
        }
    }
}

impl fmt::Display for Json<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&String::from_utf8_lossy(self.0))
    }
}

impl fmt::Debug for Json<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

/// The members of an object: each key (a string) with its value.
#[derive(Clone, Debug)]
pub struct Members<'a>(&'a [u8]);

impl<'a> Iterator for Members<'a> {
    type Item = (Json<'a>, Json<'a>);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let rest = self.0;
        if rest.first() != Some(&b'"') {
            return None;
        }
        let colon = string_end(rest, 0);
        let end = value_end(rest, colon + 1);
        self.0 = rest.get(end + 1..).unwrap_or_default();
        Some((Json(rest.get(..colon)?), Json(rest.get(colon + 1..end)?)))
    }
}

/// The elements of an array.
#[derive(Clone, Debug)]
pub struct Elements<'a>(&'a [u8]);

impl<'a> Iterator for Elements<'a> {
    type Item = Json<'a>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let rest = self.0;
        if *rest.first()? == b']' {
            return None;
        }
        let end = value_end(rest, 0);
        self.0 = rest.get(end + 1..).unwrap_or_default();
        rest.get(..end).map(Json)
    }
}
