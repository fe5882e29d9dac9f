//! The normal form of a selector.

use std::cmp::Ordering;

use super::{Literal, Pattern, ValueSet};
use crate::Field;

/// A statement about a document, or about an element inside [`Test::ElemMatch`] and its kin.
#[derive(Debug, Clone)]
pub enum Condition {
    /// All of these hold.
    And(Vec<Condition>),
    /// One of these holds, or there are none: in CouchDB an empty `$or` matches everything.
    Or(Vec<Condition>),
    /// The field exists and passes the test, or it is missing and the test is `Exists(false)`.
    Field(Field, Test),
    /// `$text`. Only a text index can judge it, so the matcher lets everything pass.
    Text(Literal),
    /// This does not hold. Remains only around `$text`, and in statements about elements.
    Not(Box<Condition>),
    /// None of these holds. Remains only in statements about elements.
    Nor(Vec<Condition>),
}

/// A statement about one value.
#[derive(Debug, Clone)]
pub enum Test {
    /// It stands so to the literal, in the order of all JSON values.
    Compare(Comparison, Literal),
    /// It is in the set; for an array, one of its elements is.
    In(ValueSet),
    /// The opposite of [`Test::In`].
    NotIn(ValueSet),
    /// It is there, or is not.
    Exists(bool),
    /// Its type has this name. An unknown name matches nothing.
    Type(String),
    /// It is written as an integer and leaves this remainder, whose sign is its own.
    Mod {
        /// Never zero.
        divisor: i64,
        /// What must remain.
        remainder: i64,
    },
    /// It is a string in which the pattern occurs.
    Regex(Pattern),
    /// It is a string with this prefix.
    BeginsWith(String),
    /// It is an array of this length.
    Size(u64),
    /// It is an array that has all of these, or equals the only one. An empty list matches nothing.
    All(Vec<Literal>),
    /// It is an array, and some element meets the condition.
    ElemMatch(Box<Condition>),
    /// It is an array with elements, and each meets the condition.
    AllMatch(Box<Condition>),
    /// It is an object, and some key meets the condition.
    KeyMapMatch(Box<Condition>),
    /// It fails a test that has no opposite of its own.
    Not(Box<Test>),
}

/// How a value must stand to a literal.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Comparison {
    /// Below.
    Lt,
    /// Below or equal.
    Lte,
    /// Equal.
    Eq,
    /// Not equal.
    Ne,
    /// Equal or above.
    Gte,
    /// Above.
    Gt,
}

impl Comparison {
    pub(super) const ALL: [Self; 6] =
        [Self::Lt, Self::Lte, Self::Eq, Self::Ne, Self::Gte, Self::Gt];

    /// The operator as a selector spells it.
    pub fn operator(self) -> &'static str {
        match self {
            Self::Lt => "$lt",
            Self::Lte => "$lte",
            Self::Eq => "$eq",
            Self::Ne => "$ne",
            Self::Gte => "$gte",
            Self::Gt => "$gt",
        }
    }

    pub(super) fn opposite(self) -> Self {
        match self {
            Self::Lt => Self::Gte,
            Self::Lte => Self::Gt,
            Self::Eq => Self::Ne,
            Self::Ne => Self::Eq,
            Self::Gte => Self::Lt,
            Self::Gt => Self::Lte,
        }
    }

    #[inline]
    pub(super) fn accepts(self, ordering: Ordering) -> bool {
        match self {
            Self::Lt => ordering.is_lt(),
            Self::Lte => ordering.is_le(),
            Self::Eq => ordering.is_eq(),
            Self::Ne => ordering.is_ne(),
            Self::Gte => ordering.is_ge(),
            Self::Gt => ordering.is_gt(),
        }
    }
}
