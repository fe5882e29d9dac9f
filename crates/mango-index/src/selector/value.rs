//! The values that a selector names, and how those of a document compare with them.

use std::cmp::Ordering;

use chaise_document::Json;
use chaise_document::json::Kind;
use foldhash::HashSet;

/// A value written in a selector.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Literal(Box<[u8]>);

impl Literal {
    pub(super) fn new(json: Json) -> Self {
        Self(json.bytes().into())
    }

    /// The value.
    #[inline]
    pub fn json(&self) -> Json<'_> {
        Json::new(&self.0)
    }
}

/// The list of `$in` or `$nin`. Finding a value takes time in the logarithm of its length.
#[derive(Debug, Clone)]
pub struct ValueSet {
    values: Vec<Literal>,
    /// Positions in `values`, ascending by `order`.
    ascending: Vec<usize>,
    order: Order,
    /// The strings among `values`, if each is plain. Spares the collator most searches.
    plain_strings: Option<HashSet<Box<[u8]>>>,
}

impl ValueSet {
    pub(super) fn new(values: Vec<Literal>, order: Order) -> Self {
        let mut ascending: Vec<usize> = (0..values.len()).collect();
        ascending.sort_by(|&left, &right| order.compare(values[left].json(), values[right].json()));
        let strings = values.iter().filter(|value| value.json().kind() == Kind::String);
        let plain_strings =
            strings.map(|value| is_plain(value.json()).then(|| value.0.clone())).collect();
        Self { values, ascending, order, plain_strings }
    }

    /// The values as the selector lists them.
    pub fn values(&self) -> &[Literal] {
        &self.values
    }

    pub(super) fn contains(&self, value: Json) -> bool {
        if let Some(strings) = self.plain_strings.as_ref().filter(|_| is_plain(value)) {
            return strings.contains(value.bytes());
        }
        let compare = |&position: &usize| self.order.compare(self.values[position].json(), value);
        self.ascending.binary_search_by(compare).is_ok()
    }
}

/// A total order of JSON values.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Order {
    /// That of views and indexes.
    Collated,
    /// That of Erlang's terms, which CouchDB applies to `_id`: strings compare by their bytes, and
    /// come after every other type.
    Raw,
}

impl Order {
    /// The order for the field of this name, and for all inside it.
    #[inline]
    pub fn within(self, field_name: &str) -> Self {
        if field_name == "_id" { Self::Raw } else { self }
    }

    #[inline]
    pub fn compare(self, left: Json, right: Json) -> Ordering {
        match self {
            Self::Collated => chaise_collation::compare(left, right),
            Self::Raw => compare_raw(left, right),
        }
    }

    /// Like `compare`, but spares the collator the common cases.
    #[inline]
    pub fn equals(self, left: Json, right: Json) -> bool {
        if left == right {
            return true;
        }
        let are_plain = is_plain(left) && is_plain(right);
        !are_plain && left.kind() == right.kind() && self.compare(left, right).is_eq()
    }
}

/// Whether it is a string of printable ASCII. Two such collate alike only if their bytes are equal,
/// since none of these characters is ignored or has a second spelling.
#[inline]
fn is_plain(value: Json) -> bool {
    value
        .escaped()
        .is_some_and(|text| text.iter().all(|byte| matches!(byte, b' '..=b'[' | b']'..=b'~')))
}

/// Whether it is a number written without a fraction or an exponent.
pub(super) fn is_integer(value: Json) -> bool {
    value.kind() == Kind::Number
        && !value.bytes().iter().any(|byte| matches!(byte, b'.' | b'e' | b'E'))
}

/// The equality of `$all`: strings byte for byte, and `1` is not `1.0`, though `1.0` is `1.00`.
pub(super) fn is_identical(left: Json, right: Json) -> bool {
    let compare = |left: Json, right: Json| match (left.kind(), right.kind()) {
        (Kind::String, _) | (_, Kind::String) => left.bytes().cmp(right.bytes()),
        _ => is_integer(left).cmp(&is_integer(right)).then_with(|| compare_scalars(left, right)),
    };
    left == right || compare_terms(left, right, compare).is_eq()
}

fn compare_raw(left: Json, right: Json) -> Ordering {
    compare_terms(left, right, compare_scalars)
}

fn compare_scalars(left: Json, right: Json) -> Ordering {
    match left.kind() {
        Kind::String => left.as_str().cmp(&right.as_str()),
        Kind::Number => chaise_collation::compare(left, right),
        // `false`, `null` and `true` are atoms, which sort by their names.
        _ => left.bytes().cmp(right.bytes()),
    }
}

/// Compares types, then containers part by part, and scalars of one rank by `scalars`.
fn compare_terms(left: Json, right: Json, scalars: fn(Json, Json) -> Ordering) -> Ordering {
    let rank = |value: Json| match value.kind() {
        Kind::Number => 0,
        Kind::Null | Kind::Bool => 1,
        Kind::Object => 2,
        Kind::Array => 3,
        Kind::String => 4,
    };
    if rank(left) != rank(right) {
        return rank(left).cmp(&rank(right));
    }
    if !matches!(left.kind(), Kind::Array | Kind::Object) {
        return scalars(left, right);
    }
    let (mut lefts, mut rights) = (parts(left), parts(right));
    loop {
        match (lefts.next(), rights.next()) {
            (Some(left), Some(right)) => match compare_terms(left, right, scalars) {
                Ordering::Equal => {}
                unequal => return unequal,
            },
            (left, right) => return left.is_some().cmp(&right.is_some()),
        }
    }
}

/// The elements of an array, or the keys and values of an object in turn.
fn parts(container: Json<'_>) -> impl Iterator<Item = Json<'_>> {
    container.elements().chain(container.members().flat_map(|(key, value)| [key, value]))
}
