//! What a clause says about the key of a row.
//!
//! Every match has a row that meets the driver. A row holds one value of each column, so of several
//! demands on a column of many values only one can drive: no row has `words = a` and `words = b`.

use chaise_document::json::Kind;

use super::clause::Clause;
use super::facts::leaves;
use super::names::Names;
use crate::computed::Column;
use crate::selector::{Comparison, Condition, Test};
use crate::{Field, Query};

const ALWAYS: Condition = Condition::And(Vec::new());

/// A condition on `_id` and the columns of one row.
#[derive(Debug, Clone)]
pub(crate) struct Driver {
    pub condition: Condition,
    /// Whether a document with such a row is sure to match.
    pub is_exact: bool,
    /// What gives the ranges, if that says more than `condition`.
    bounds: Option<Condition>,
}

impl Driver {
    pub fn new(query: &Query, names: &Names, clause: &Clause, columns: &[Column]) -> Self {
        let derive = |is_for_ranges| {
            let taken = vec![false; columns.len()];
            let mut derivation =
                Derivation { query, names, columns, taken, is_exact: true, is_for_ranges };
            (derivation.of(clause), derivation.is_exact)
        };
        let (condition, is_exact) = derive(false);
        let has_elements = columns.iter().any(|column| elements_of(column).is_some());
        Self { condition, is_exact, bounds: (has_elements && !is_exact).then(|| derive(true).0) }
    }

    /// What the ranges are made from.
    pub fn bounds(&self) -> &Condition {
        self.bounds.as_ref().unwrap_or(&self.condition)
    }
}

struct Derivation<'a> {
    query: &'a Query,
    names: &'a Names,
    columns: &'a [Column],
    /// The columns of many values that already have their demand.
    taken: Vec<bool>,
    is_exact: bool,
    is_for_ranges: bool,
}

impl Derivation<'_> {
    fn of(&mut self, clause: &Clause) -> Condition {
        let derived = match clause {
            Clause::And(parts) => {
                let mut parts: Vec<_> = parts.iter().collect();
                parts.sort_by_key(|part| looseness(part));
                Some(Condition::And(parts.into_iter().map(|part| self.of(part)).collect()))
            }
            Clause::Or(branches) => Some(self.of_branches(branches)),
            Clause::Stored(field, test) if self.holds_stored(field) => {
                Some(Condition::Field(field.clone(), test.clone()))
            }
            Clause::Stored(field, test) => self.of_array(field, test),
            Clause::Value(name, condition) => {
                let meant = self.names.column(*name);
                let is_meant = |it: &Column| it.field == meant.field && self.names.agree_with(it);
                let at = self.columns.iter().position(is_meant);
                at.filter(|at| self.take(*at)).map(|_| condition.clone())
            }
            Clause::Not(_) | Clause::Absent(_) => None,
        };
        self.is_exact &= derived.is_some();
        derived.unwrap_or(ALWAYS)
    }

    fn of_branches(&mut self, branches: &[Clause]) -> Condition {
        let before = self.taken.clone();
        let mut after = before.clone();
        let mut derived = Vec::with_capacity(branches.len());
        for branch in branches {
            self.taken.clone_from(&before);
            derived.push(self.of(branch));
            after.iter_mut().zip(&self.taken).for_each(|(any, taken)| *any |= taken);
        }
        self.taken = after;
        Condition::Or(derived)
    }

    fn take(&mut self, at: usize) -> bool {
        !self.columns[at].is_many() || !std::mem::replace(&mut self.taken[at], true)
    }

    fn holds_stored(&self, field: &Field) -> bool {
        super::coverage::is_in_key(self.query, self.columns, field)
    }

    /// What a test of a stored array says about one of its elements.
    fn of_array(&mut self, field: &Field, test: &Test) -> Option<Condition> {
        let at = self.columns.iter().position(|column| elements_of(column) == Some(field))?;
        let name = &self.columns[at].field;
        let on_row = |test| Condition::Field(name.clone(), test);
        let equals = |value: &_| on_row(Test::Compare(Comparison::Eq, Clone::clone(value)));
        let condition = match test {
            // An object that is in no array has no row.
            Test::In(set) if set.values().iter().any(|it| it.json().kind() == Kind::Object) => {
                return None;
            }
            Test::In(set) if set.values().iter().any(|it| it.json().kind() == Kind::Array) => {
                Condition::Or(set.values().iter().map(equals).collect())
            }
            // `$in` would look inside an element that is an array.
            Test::In(_) => {
                let no_array = Test::Not(Box::new(Test::Type("array".to_owned())));
                Condition::And(vec![on_row(test.clone()), on_row(no_array)])
            }
            // A list of one array also matches that array as a whole.
            Test::All(wanted) if matches!(&wanted[..], [it] if it.json().kind() == Kind::Array) => {
                return None;
            }
            Test::All(wanted) => equals(wanted.first()?),
            Test::ElemMatch(inner) | Test::AllMatch(inner) => {
                Condition::And(vec![on_row(Test::Exists(true)), self.of_element(name, inner)])
            }
            _ => return None,
        };
        // The others fail on a scalar, which has a row too.
        self.is_exact &= matches!(test, Test::In(_));
        self.take(at).then_some(condition)
    }

    /// Elements that collate alike, as `1` and `1.0` do, share one row. A test that can tell them
    /// apart bounds a range, but must not judge that row.
    fn of_element(&self, name: &Field, condition: &Condition) -> Condition {
        let each = |parts: &[Condition]| parts.iter().map(|it| self.of_element(name, it)).collect();
        match condition {
            Condition::And(parts) => Condition::And(each(parts)),
            Condition::Or(parts) => Condition::Or(each(parts)),
            Condition::Field(field, test)
                if field.is_whole()
                    && (self.is_for_ranges || matches!(test, Test::Compare(..) | Test::In(_))) =>
            {
                Condition::Field(name.clone(), test.clone())
            }
            _ => ALWAYS,
        }
    }
}

/// The stored array whose elements, unchanged, are the values of a column.
pub(super) fn elements_of(column: &Column) -> Option<&Field> {
    column.computed.as_ref().filter(|computed| computed.is_plain_elements())?.source()
}

/// The demands that leave the fewest rows come first.
fn looseness(clause: &Clause) -> u8 {
    let of_test = |test: &Test| match test {
        Test::Compare(Comparison::Eq, _) | Test::All(_) => 0,
        Test::In(_) => 1,
        Test::Compare(Comparison::Ne, _) => 4,
        Test::Compare(..) | Test::BeginsWith(_) | Test::ElemMatch(_) => 2,
        _ => 4,
    };
    match clause {
        Clause::Stored(_, test) => of_test(test),
        Clause::Value(_, condition) => {
            let tests = leaves(condition).into_iter().filter_map(super::facts::as_test);
            tests.map(|(_, test)| of_test(test)).min().unwrap_or(4)
        }
        _ => 3,
    }
}
