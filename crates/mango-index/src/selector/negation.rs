//! The second pass: pushes `$not` and `$nor` down to the tests, where a planner can use them.
//!
//! ```text
//! {"$not": {"$and": [{"a": {"$gt": 1}}, {"b": {"$size": 2}}]}}
//! {"$or": [{"a": {"$lte": 1}}, {"b": {"$not": {"$size": 2}}}]}
//! ```
//!
//! This decides the meaning too: a document without `a` matches neither a test on `a` nor its
//! negation. As in CouchDB, the pass does not enter `$elemMatch` and its kin, so a `$not` in there
//! does match an element that lacks the field.

use super::{Condition, Test};
use crate::{Error, Result};

pub(super) fn lower(
    condition: Condition,
    is_negated: bool,
    may_negate_text: bool,
) -> Result<Condition> {
    let (parts, are_parts_negated, needs_all) = match condition {
        Condition::And(parts) => (parts, is_negated, !is_negated),
        Condition::Or(parts) => (parts, is_negated, is_negated),
        Condition::Nor(parts) => (parts, !is_negated, !is_negated),
        Condition::Not(inner) => return lower(*inner, !is_negated, may_negate_text),
        Condition::Field(field, test) if is_negated => {
            return Ok(Condition::Field(field, opposite(test)));
        }
        Condition::Text(_) if is_negated && may_negate_text => {
            return Ok(Condition::Not(Box::new(condition)));
        }
        Condition::Text(_) if is_negated => {
            let reason = "Bad argument for operator $not: $text cannot be negated.";
            return Err(Error::invalid("bad_arg", reason));
        }
        Condition::Field(..) | Condition::Text(_) => return Ok(condition),
    };
    let mut lowered = Vec::with_capacity(parts.len());
    for part in parts {
        lowered.push(lower(part, are_parts_negated, may_negate_text)?);
    }
    Ok(if needs_all { Condition::And(lowered) } else { Condition::Or(lowered) })
}

fn opposite(test: Test) -> Test {
    match test {
        Test::Compare(comparison, literal) => Test::Compare(comparison.opposite(), literal),
        Test::In(set) => Test::NotIn(set),
        Test::NotIn(set) => Test::In(set),
        Test::Exists(is_there) => Test::Exists(!is_there),
        other => Test::Not(Box::new(other)),
    }
}
