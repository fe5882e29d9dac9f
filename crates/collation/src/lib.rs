//! JSON values as bytes that sort in CouchDB's order. No I/O.
//!
//! A [`Collation`] writes the key of a value straight from its JSON text. Keys compare as plain
//! bytes, and none is the beginning of another, so more keys or a document id can follow one.
//!
//! Good at ordering: storage needs no comparator, and a range of values is a range of bytes. A key
//! cannot be turned back into its value, since `1` and `1.0` share one, as do strings that Unicode
//! counts as equal. To compare two values once, [`Collation::compare`] is cheaper than two keys.

mod ascii;
mod compare;
mod key;
mod number;
mod range;
mod tag;
mod text;
mod token;

use std::cmp::Ordering;

use chaise_document::Json;

pub use key::{array_prefix, key_length, split_key};
pub use range::starting_with;
pub use text::FINGERPRINT;

/// An order of all JSON values. Arrays compare element by element and objects member by member,
/// in the order in which they were written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Collation {
    /// CouchDB's default: `null`, `false`, `true`, numbers, strings by ICU, arrays, objects.
    #[default]
    Unicode,
    /// A view's `"collation": "raw"`, which is Erlang's order of terms: numbers, `false`, `null`,
    /// `true`, objects, arrays, strings by code point.
    Raw,
}

/// Appends the key of `value` in the default collation.
#[inline]
pub fn write_key(out: &mut Vec<u8>, value: Json<'_>) {
    Collation::Unicode.write_key(out, value);
}

/// The key of `value` in the default collation.
#[inline]
pub fn key(value: Json<'_>) -> Vec<u8> {
    Collation::Unicode.key(value)
}

/// Compares two values in the default collation.
#[inline]
pub fn compare(left: Json<'_>, right: Json<'_>) -> Ordering {
    Collation::Unicode.compare(left, right)
}
