//! What a selector says about the fields of every document that it matches.

use std::collections::BTreeSet;

use chaise_collation::compare;
use chaise_document::Json;
use serde_json::Value;

use crate::selector::{Comparison, Condition, Test};
use crate::{Field, Selector};

/// The planner's reading of one selector.
pub(super) struct Facts<'a> {
    /// The fields that it mentions.
    pub named: BTreeSet<&'a str>,
    /// Those that CouchDB would turn into a range, which is what ranks the indexes.
    pub indexable: BTreeSet<&'a str>,
    pub is_text_search: bool,
    conjuncts: Vec<&'a Condition>,
}

impl<'a> Facts<'a> {
    pub fn new(selector: &'a Selector) -> Self {
        Self::of(selector.condition())
    }

    pub fn of(condition: Option<&'a Condition>) -> Self {
        let conjuncts = parts_of(condition);
        let leaves: Vec<_> = conjuncts.iter().flat_map(|part| leaves(part)).collect();
        let named = leaves.iter().filter_map(|leaf| as_test(leaf)).map(|(field, _)| field.name());
        let indexable = conjuncts.iter().filter_map(|part| as_test(part));
        let indexable = indexable.filter(|(_, test)| is_indexable(test));
        Self {
            named: named.collect(),
            indexable: indexable.map(|(field, _)| field.name()).collect(),
            is_text_search: condition.is_some_and(has_text),
            conjuncts,
        }
    }

    /// Whether every match has the field.
    pub fn requires(&self, name: &str) -> bool {
        self.conjuncts.iter().any(|part| requires(part, name))
    }

    /// Whether every match has the same value in the field.
    pub fn is_constant(&self, name: &str) -> bool {
        self.tests_of(name).any(|test| matches!(test, Test::Compare(Comparison::Eq, _)))
    }

    /// The tightest values named below and above those of the field.
    pub fn outer_bounds(&self, name: &str) -> (Option<Value>, Option<Value>) {
        use Comparison::{Eq, Gt, Gte, Lt, Lte};
        let operands = |wanted: [Comparison; 3]| {
            self.tests_of(name).filter_map(move |test| match test {
                Test::Compare(comparison, value) if wanted.contains(comparison) => {
                    Some(value.json())
                }
                _ => None,
            })
        };
        let low = operands([Gt, Gte, Eq]).max_by(|left, right| compare(*left, *right));
        let high = operands([Lt, Lte, Eq]).min_by(|left, right| compare(*left, *right));
        let prefix = self.tests_of(name).find_map(|test| match test {
            Test::BeginsWith(prefix) => Some(prefix),
            _ => None,
        });
        (
            low.map(Json::to_value).or_else(|| Some(prefix?.as_str().into())),
            high.map(Json::to_value).or_else(|| Some(format!("{}\u{ffff}", prefix?).into())),
        )
    }

    /// The tests that the field passes in every match.
    fn tests_of(&self, name: &str) -> impl Iterator<Item = &'a Test> {
        let tests = self.conjuncts.iter().filter_map(|part| as_test(part));
        tests.filter(move |(field, _)| field.name() == name).map(|(_, test)| test)
    }
}

/// The conditions that must all hold, none of them an `$and`.
pub(crate) fn parts_of(condition: Option<&Condition>) -> Vec<&Condition> {
    let mut pending: Vec<&Condition> = condition.into_iter().collect();
    let mut found = Vec::new();
    while let Some(condition) = pending.pop() {
        match condition {
            Condition::And(parts) => pending.extend(parts.iter().rev()),
            other => found.push(other),
        }
    }
    found
}

/// The statements about fields and text of which a condition is made.
pub(crate) fn leaves(condition: &Condition) -> Vec<&Condition> {
    let (mut pending, mut found) = (vec![condition], Vec::new());
    while let Some(condition) = pending.pop() {
        match condition {
            Condition::And(parts) | Condition::Or(parts) | Condition::Nor(parts) => {
                pending.extend(parts);
            }
            Condition::Not(inner) => pending.push(inner),
            Condition::Field(..) | Condition::Text(_) => found.push(condition),
        }
    }
    found
}

/// Whether a `$text` occurs in a condition.
pub(crate) fn has_text(condition: &Condition) -> bool {
    leaves(condition).iter().any(|leaf| matches!(leaf, Condition::Text(_)))
}

pub(crate) fn as_test(condition: &Condition) -> Option<(&Field, &Test)> {
    match condition {
        Condition::Field(field, test) => Some((field, test)),
        _ => None,
    }
}

fn is_indexable(test: &Test) -> bool {
    match test {
        Test::Compare(comparison, _) => *comparison != Comparison::Ne,
        Test::BeginsWith(_) | Test::Exists(_) => true,
        _ => false,
    }
}

/// Whether all that meets the condition has the field.
pub(super) fn requires(condition: &Condition, name: &str) -> bool {
    match condition {
        Condition::Field(field, test) => {
            field.name() == name && !matches!(test, Test::Exists(false))
        }
        Condition::And(parts) => parts.iter().any(|part| requires(part, name)),
        Condition::Or(parts) => !parts.is_empty() && parts.iter().all(|part| requires(part, name)),
        Condition::Text(_) | Condition::Not(_) | Condition::Nor(_) => false,
    }
}
