//! A selector whose computed names are resolved.
//!
//! A condition on a computed name holds when some value meets it. `$gt`, `$gte`, `$lt` and `$lte`
//! that must hold together must be met by one value; `words = a` and `words = b` need not be.

use chaise_document::Json;

use super::facts::parts_of;
use super::names::{Computations, Names};
use crate::computed::Column;
use crate::field::{Fields, Lookup};
use crate::selector::{Comparison, Condition, Test};
use crate::{Field, Result};

/// A statement about a document. Computed names go by their position in [`Names`].
#[derive(Debug, Clone)]
pub(crate) enum Clause {
    And(Vec<Clause>),
    /// Never empty.
    Or(Vec<Clause>),
    /// Keeps out of one leg of a union what an earlier leg returns.
    Not(Box<Clause>),
    /// A test of a stored field.
    Stored(Field, Test),
    /// Some value of the name meets the condition.
    Value(usize, Condition),
    /// The name has no value.
    Absent(usize),
}

impl Clause {
    /// Always an `And`, of which no part is another.
    pub fn new(condition: Option<&Condition>, names: &Names) -> Self {
        let mut parts = Vec::new();
        let mut bounds: Vec<(usize, &Field, Vec<Condition>)> = Vec::new();
        for part in parts_of(condition) {
            match part {
                Condition::Or(branches) if !branches.is_empty() => {
                    let branches = branches.iter().map(|branch| Self::new(Some(branch), names));
                    parts.push(Self::Or(branches.collect()));
                }
                Condition::Field(field, test) => match names.tested_by(field, test) {
                    None => parts.push(Self::Stored(field.clone(), test.clone())),
                    Some((name, column)) if is_bound(test) => {
                        let bound = Condition::Field(field.clone(), folded(column, test));
                        match bounds.iter_mut().find(|(_, other, _)| *other == field) {
                            Some((_, _, group)) => group.push(bound),
                            None => bounds.push((name, field, vec![bound])),
                        }
                    }
                    Some((name, column)) => {
                        parts.push(Self::computed(name, column, field, folded(column, test)));
                    }
                },
                // An empty `$or` and `$text` hold, and the rest occur only in tests of elements.
                _ => {}
            }
        }
        let bounds = bounds.into_iter();
        parts.extend(bounds.map(|(name, _, group)| Self::Value(name, Condition::And(group))));
        Self::And(parts)
    }

    fn computed(name: usize, column: &Column, field: &Field, test: Test) -> Self {
        let value = |test| Self::Value(name, Condition::Field(field.clone(), test));
        // To `$all` and `$elemMatch` the values are the elements, unless a value is itself an array.
        let is_list = column.is_many() && *field == column.field;
        let alternative = match &test {
            Test::Exists(false) => Self::Absent(name),
            Test::All(wanted) if is_list && !wanted.is_empty() => {
                let equals = wanted.iter().map(|one| Test::Compare(Comparison::Eq, one.clone()));
                Self::And(equals.map(value).collect())
            }
            Test::ElemMatch(inner) if is_list => {
                let exists = Condition::Field(field.clone(), Test::Exists(true));
                Self::Value(name, Condition::And(vec![exists, inner.about(field)]))
            }
            _ => return value(test),
        };
        Self::Or(vec![alternative, value(test)])
    }

    /// The clauses that must all hold.
    pub fn conjuncts(&self) -> &[Self] {
        match self {
            Self::And(parts) => parts,
            other => std::slice::from_ref(other),
        }
    }

    /// Whether `is_met` holds for each statement about a single field.
    pub fn all_leaves(&self, is_met: &dyn Fn(&Self) -> bool) -> bool {
        match self {
            Self::And(parts) | Self::Or(parts) => parts.iter().all(|part| part.all_leaves(is_met)),
            Self::Not(inner) => inner.all_leaves(is_met),
            leaf => is_met(leaf),
        }
    }

    /// Computes only the values that decide.
    pub fn holds(&self, stored: &impl Fields, computed: &Computations) -> Result<bool> {
        Ok(match self {
            Self::And(parts) | Self::Or(parts) => {
                let decisive = matches!(self, Self::Or(_));
                for part in parts {
                    if part.holds(stored, computed)? == decisive {
                        return Ok(decisive);
                    }
                }
                !decisive
            }
            Self::Not(inner) => !inner.holds(stored, computed)?,
            Self::Stored(field, test) => test.holds_at(field, stored),
            Self::Value(name, condition) => {
                let field = computed.field(*name);
                let meets = |value: &Vec<u8>| condition.matches(&OneValue(field, Json::new(value)));
                computed.values(*name)?.iter().any(meets)
            }
            Self::Absent(name) => computed.values(*name)?.is_empty(),
        })
    }
}

/// One value of a computed name, standing in for its document.
pub(crate) struct OneValue<'a>(pub &'a Field, pub Json<'a>);

impl Fields for OneValue<'_> {
    fn lookup(&self, field: &Field) -> Lookup<'_> {
        field.find_below(self.0, self.1).unwrap_or(Lookup::Missing)
    }
}

fn is_bound(test: &Test) -> bool {
    matches!(test, Test::Compare(how, _) if !matches!(how, Comparison::Eq | Comparison::Ne))
}

/// Where a computed value goes by its source's name, case and trim filters apply to the query too.
fn folded(column: &Column, test: &Test) -> Test {
    match column.computed.as_ref().filter(|computed| computed.shadows() && computed.folds()) {
        Some(computed) => test.with_values(&|value| computed.fold(value)),
        None => test.clone(),
    }
}
