//! Conditions made from others, for fields whose values are computed.

use chaise_document::Json;

use super::value::Order;
use super::{Condition, Literal, Test, ValueSet};
use crate::Field;

impl Test {
    /// The same test, with each value that it compares with passed through `change`.
    pub(crate) fn with_values(&self, change: &dyn Fn(Json) -> Vec<u8>) -> Self {
        let literal = |literal: &Literal| Literal::new(Json::new(&change(literal.json())));
        let set = |set: &ValueSet| {
            ValueSet::new(set.values().iter().map(literal).collect(), Order::Collated)
        };
        match self {
            Self::Compare(comparison, value) => Self::Compare(*comparison, literal(value)),
            Self::In(values) => Self::In(set(values)),
            Self::NotIn(values) => Self::NotIn(set(values)),
            Self::All(values) => Self::All(values.iter().map(literal).collect()),
            Self::BeginsWith(prefix) => {
                let mut quoted = Vec::new();
                chaise_document::json::write_string(&mut quoted, prefix);
                let changed = change(Json::new(&quoted));
                Self::BeginsWith(Json::new(&changed).as_str().map_or(prefix.clone(), Into::into))
            }
            Self::ElemMatch(inner) => Self::ElemMatch(Box::new(
                inner.with_tests(&|field, test| (field.clone(), test.with_values(change))),
            )),
            Self::Not(inner) => Self::Not(Box::new(inner.with_values(change))),
            other => other.clone(),
        }
    }
}

impl Condition {
    /// A statement about an element, as one about the field `name` that holds the element.
    pub(crate) fn about(&self, name: &Field) -> Self {
        self.with_tests(&|field, test| (name.joined(field), test.clone()))
    }

    fn with_tests(&self, change: &dyn Fn(&Field, &Test) -> (Field, Test)) -> Self {
        let each = |parts: &[Self]| parts.iter().map(|part| part.with_tests(change)).collect();
        match self {
            Self::And(parts) => Self::And(each(parts)),
            Self::Or(parts) => Self::Or(each(parts)),
            Self::Nor(parts) => Self::Nor(each(parts)),
            Self::Not(inner) => Self::Not(Box::new(inner.with_tests(change))),
            Self::Field(field, test) => {
                let (field, test) = change(field, test);
                Self::Field(field, test)
            }
            Self::Text(_) => self.clone(),
        }
    }
}
