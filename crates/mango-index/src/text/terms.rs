//! The terms under which a text index keeps values for the operators other than `$text`.
//!
//! A term is the hash of a path and then the start of a value's collation key, both in hex. Terms
//! of one path therefore sort as their values do. Long strings that begin alike share a term, as
//! do all arrays and all objects, and two paths may share a hash: each only adds hits, which their
//! documents then refute.

use std::ops::Bound;

use chaise_document::Json;
use chaise_document::json::Kind;
use chaise_text_index::query::Query;

use crate::Field;

/// Changes whenever the same document would give another entry.
pub(super) const FORMAT_VERSION: &[u8] = b"mango text 1";

/// The field that `$text` searches.
pub(super) const DEFAULT_FIELD: &str = "$default";
/// The field of all terms that this file makes.
pub(super) const VALUES_FIELD: &str = "$values";

/// Bytes of a key that a term keeps. More would tell long strings apart, in a larger index.
const KEY_BYTES_MAX: usize = 96;

/// How an index definition spells the step from an array to its elements.
const ELEMENTS: &[u8] = b"[]";

/// A place in documents, as the FNV-1a hash of its steps.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Path(u64);

impl Path {
    pub const ROOT: Self = Self(0xcbf2_9ce4_8422_2325);
    pub const ID: Self = Self::ROOT.member(b"_id");

    /// The path of a name in a definition or a sort, in which only `[]` means elements.
    pub fn spelled(field: &Field) -> Self {
        steps(field).fold(Self::ROOT, Self::member)
    }

    /// The path of the member with this key, as JSON spells it between quotes.
    pub const fn member(self, key: &[u8]) -> Self {
        const PRIME: u64 = 0x0100_0000_01b3;
        let (mut hash, mut at) = (self.0, 0);
        while at < key.len() {
            hash = (hash ^ key[at] as u64).wrapping_mul(PRIME);
            at += 1;
        }
        // No key holds this byte, so it divides the steps.
        Self((hash ^ 0xff).wrapping_mul(PRIME))
    }

    pub fn elements(self) -> Self {
        self.member(ELEMENTS)
    }

    /// Like [`Path::member`], but a key of digits goes where elements go, since a selector's
    /// `tags.0` may mean either.
    pub fn step(self, key: &[u8]) -> Self {
        let is_position = str::from_utf8(key).is_ok_and(|key| key.parse::<usize>().is_ok());
        if is_position { self.elements() } else { self.member(key) }
    }

    pub fn follow(self, field: &Field) -> Self {
        steps(field).fold(self, Self::step)
    }

    /// Where the lengths of the arrays at this path are kept.
    pub fn lengths(self) -> Self {
        self.member(b"\"length")
    }

    /// The name of the column by which the values at this path are sorted.
    pub fn column(self) -> String {
        format!("{:016x}", self.0)
    }

    pub fn term(self, key: &[u8]) -> String {
        self.column() + &hex::encode(&key[..key.len().min(KEY_BYTES_MAX)])
    }

    /// The entries with a value that has this key.
    pub fn equal(self, key: &[u8]) -> Query {
        Query::term(VALUES_FIELD, self.term(key))
    }

    /// The entries with a key from `low` to `high`, or to the end. Both bounds are included, since
    /// a term may stand for values on either side.
    pub fn between(self, low: &[u8], high: Option<&[u8]>) -> Query {
        // `g` follows every digit of hex.
        let upper = high.map_or_else(|| self.column() + "g", |high| self.term(high));
        Query::TermRange {
            field: VALUES_FIELD.to_owned(),
            lower: Bound::Included(self.term(low)),
            upper: Bound::Included(upper),
        }
    }

    /// The entries with any value here.
    pub fn present(self) -> Query {
        self.equal(PRESENT)
    }
}

/// The key that each value has besides its own. It is below all others.
pub(super) const PRESENT: &[u8] = b"";

/// The key of a value, which keeps only the type of an array or an object.
pub(super) fn key_of(value: Json) -> Vec<u8> {
    match value.kind() {
        kind @ (Kind::Array | Kind::Object) => {
            chaise_collation::Collation::default().type_range(kind).start
        }
        _ => chaise_collation::key(value),
    }
}

/// The entry of one document, among those whose long ids begin alike.
pub(super) fn with_id(id: &str) -> Query {
    Path::ID.equal(id.as_bytes())
}

pub(super) fn steps(field: &Field) -> impl Iterator<Item = &[u8]> {
    (0..field.depth()).filter_map(|depth| field.key(depth))
}
