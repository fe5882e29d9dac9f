//! Judging a document by a condition. Reads values in place, and only those that decide.

use chaise_document::Json;
use chaise_document::json::Kind;

use super::value::{Order, is_identical, is_integer};
use super::{Comparison, Condition, Literal, Test, ValueSet};
use crate::field::{Field, Fields, Lookup};

impl Condition {
    /// Whether it holds for `document`.
    #[inline]
    pub fn matches(&self, document: &(impl Fields + ?Sized)) -> bool {
        self.holds(document, Order::Collated)
    }

    fn holds(&self, source: &(impl Fields + ?Sized), order: Order) -> bool {
        let holds = |part: &Self| part.holds(source, order);
        match self {
            Self::Field(field, test) => test.holds_in(field, source, order),
            Self::And(parts) => parts.iter().all(holds),
            Self::Or(parts) => parts.is_empty() || parts.iter().any(holds),
            Self::Nor(parts) => !parts.iter().any(holds),
            Self::Not(inner) => !inner.holds(source, order),
            Self::Text(_) => true,
        }
    }
}

impl Test {
    /// Whether `field` passes it in `document`.
    #[inline]
    pub(crate) fn holds_at(&self, field: &Field, document: &impl Fields) -> bool {
        self.holds_in(field, document, Order::Collated)
    }

    #[inline]
    fn holds_in(&self, field: &Field, source: &(impl Fields + ?Sized), order: Order) -> bool {
        match source.lookup(field) {
            Lookup::Found(value) => self.passes(value, order.within(field.name())),
            Lookup::Missing => matches!(self, Self::Exists(false)),
            Lookup::BadPath => false,
        }
    }

    fn passes(&self, value: Json, order: Order) -> bool {
        match self {
            Self::Compare(Comparison::Eq, literal) => order.equals(value, literal.json()),
            Self::Compare(Comparison::Ne, literal) => !order.equals(value, literal.json()),
            Self::Compare(comparison, literal) => {
                comparison.accepts(order.compare(value, literal.json()))
            }
            Self::In(set) => is_in(value, set),
            Self::NotIn(set) => !is_in(value, set),
            Self::Exists(is_wanted) => *is_wanted,
            Self::Type(name) => type_name(value.kind()) == name,
            Self::Mod { divisor, remainder } => {
                remainder_of(value, *divisor) == Some(i128::from(*remainder))
            }
            Self::Regex(pattern) => value.as_str().is_some_and(|text| pattern.occurs_in(&text)),
            Self::BeginsWith(prefix) => value.as_str().is_some_and(|text| text.starts_with(prefix)),
            Self::Size(size) => {
                value.kind() == Kind::Array && value.elements().count() as u64 == *size
            }
            Self::All(wanted) => has_all(value, wanted),
            Self::ElemMatch(inner) => value.elements().any(|element| inner.holds(&element, order)),
            Self::AllMatch(inner) => {
                let mut elements = value.elements().peekable();
                elements.peek().is_some() && elements.all(|element| inner.holds(&element, order))
            }
            Self::KeyMapMatch(inner) => value.members().any(|(key, _)| inner.holds(&key, order)),
            Self::Not(inner) => !inner.passes(value, order),
        }
    }
}

fn is_in(value: Json, set: &ValueSet) -> bool {
    match value.kind() {
        Kind::Array => value.elements().any(|element| set.contains(element)),
        _ => set.contains(value),
    }
}

fn has_all(array: Json, wanted: &[Literal]) -> bool {
    let has =
        |literal: &Literal| array.elements().any(|element| is_identical(element, literal.json()));
    match wanted {
        _ if array.kind() != Kind::Array => false,
        [] => false,
        [only] => has(only) || Order::Raw.equals(array, only.json()),
        _ => wanted.iter().all(has),
    }
}

/// Works digit by digit, so it is exact for integers of any length.
fn remainder_of(value: Json, divisor: i64) -> Option<i128> {
    if !is_integer(value) {
        return None;
    }
    let (sign, digits) = match value.bytes() {
        [b'-', digits @ ..] => (-1, digits),
        digits => (1, digits),
    };
    let magnitude = digits.iter().try_fold(0_i128, |rest, &digit| {
        (rest * 10 + i128::from(char::from(digit).to_digit(10)?)).checked_rem(divisor.into())
    });
    Some(sign * magnitude?)
}

fn type_name(kind: Kind) -> &'static str {
    match kind {
        Kind::Null => "null",
        Kind::Bool => "boolean",
        Kind::Number => "number",
        Kind::String => "string",
        Kind::Array => "array",
        Kind::Object => "object",
    }
}
