//! Which names of a query mean computed values.
//!
//! A name of its own (`$jq`, `$explode`, `as`) means its computed value in every query. A value
//! that goes by the name of its source shadows the stored field only in plans that walk its index.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use chaise_document::json::Kind;
use chaise_document::{Json, Record};

use super::facts::{as_test, leaves};
use crate::computed::{Column, Computed, Values};
use crate::field::Fields;
use crate::selector::{Literal, Test};
use crate::{Definition, Error, Field, NamedIndex, Query, Result, Subject};

/// The computed names of one plan.
#[derive(Debug, Clone, Default)]
pub(crate) struct Names {
    columns: Vec<Column>,
    /// Whether `use_index` asked for the shadows, whatever the types of the query's values.
    is_forced: bool,
}

impl Names {
    /// The names of their own that `indexes` define. Refuses a query that uses one with two meanings.
    pub fn own(query: &Query, indexes: &[Arc<NamedIndex>]) -> Result<Self> {
        let is_hinted = |index: &NamedIndex| query.hint.as_ref().is_some_and(|it| it.names(index));
        let mut columns: Vec<Column> = Vec::new();
        for wants_hinted in [true, false] {
            let settled = columns.len();
            let indexes = indexes.iter().filter(|index| is_hinted(index) == wants_hinted);
            let defined = indexes.flat_map(|index| &index.definition.columns);
            for column in defined.filter(|column| column.has_own_name()) {
                match columns.iter().position(|known| known.field == column.field) {
                    None => columns.push(column.clone()),
                    Some(at) if at < settled || columns[at].computed == column.computed => {}
                    Some(_) if !mentions(query, column) => {}
                    Some(_) => return Err(ambiguous(column)),
                }
            }
        }
        Ok(Self { columns, is_forced: false })
    }

    /// These names and the shadows of an index; `None` if it changes the meaning of no field.
    pub fn with_shadows(&self, query: &Query, index: &Definition, is_forced: bool) -> Option<Self> {
        let changes_meaning = |column: &&Column| {
            let is_read = |test| !is_about_stored_array(column, test, is_forced);
            column.shadows()
                && self.position(column).is_none()
                && (query.sort.fields.contains(column) || tests_of(query, column).any(is_read))
        };
        let shadows: Vec<_> = index.columns.iter().filter(changes_meaning).cloned().collect();
        (!shadows.is_empty())
            .then(|| Self { columns: [self.columns.clone(), shadows].concat(), is_forced })
    }

    /// Whether the query's values show that it means the shadows, and not the stored fields.
    pub fn suit(&self, query: &Query) -> bool {
        let suits = |column: &Column| {
            let mut is_meant = query.sort.fields.contains(column);
            for test in tests_of(query, column) {
                match has_type(column, test) {
                    Some(true) => is_meant = true,
                    Some(false) => return false,
                    None => {}
                }
            }
            is_meant
        };
        self.is_forced || self.columns.iter().filter(|column| column.shadows()).all(suits)
    }

    pub fn has_shadows(&self) -> bool {
        self.columns.iter().any(Column::shadows)
    }

    pub fn column(&self, name: usize) -> &Column {
        &self.columns[name]
    }

    /// The computed name that `field` is or leads into. A path below a shadow is stored.
    pub fn position(&self, field: &Field) -> Option<usize> {
        self.columns.iter().position(|name| {
            if name.shadows() { *field == name.field } else { field.is_within(name) }
        })
    }

    /// The name whose computed value `fields` shows as `field`.
    pub fn shown_as(&self, field: &Field) -> Option<usize> {
        self.position(field).filter(|name| self.column(*name).has_own_name())
    }

    /// The name whose values a test of `field` is about.
    pub fn tested_by(&self, field: &Field, test: &Test) -> Option<(usize, &Column)> {
        let name = self.position(field)?;
        let column = self.column(name);
        (!is_about_stored_array(column, test, self.is_forced)).then_some((name, column))
    }

    /// Whether a column of an index holds what its name means here.
    pub fn agree_with(&self, column: &Column) -> bool {
        match self.position(column).map(|name| self.column(name)) {
            Some(meant) => meant.field == column.field && meant.computed == column.computed,
            None => column.computed.is_none(),
        }
    }

    /// The names that the query uses.
    pub fn used_by(&self, query: &Query) -> Vec<&str> {
        let used = self.columns.iter().filter(|column| mentions(query, column));
        used.map(|column| column.name()).collect()
    }
}

/// The values of one document's computed names, each worked out when first asked for.
pub(crate) struct Computations<'a> {
    names: &'a Names,
    /// `None` where only a row is at hand.
    document: Option<(&'a str, Record<'a>)>,
    known: RefCell<Vec<(usize, Rc<Values>)>>,
}

impl<'a> Computations<'a> {
    pub fn of_document(names: &'a Names, id: &'a str, record: Record<'a>) -> Self {
        Self { names, document: Some((id, record)), known: RefCell::default() }
    }

    /// With only the values that an index holds.
    pub fn of_row(names: &'a Names, known: Vec<(usize, Rc<Values>)>) -> Self {
        Self { names, document: None, known: RefCell::new(known) }
    }

    pub fn field(&self, name: usize) -> &'a Field {
        self.names.column(name)
    }

    /// Distinct, in collation order. Blocks.
    pub fn values(&self, name: usize) -> Result<Rc<Values>> {
        if let Some((_, values)) = self.known.borrow().iter().find(|(known, _)| *known == name) {
            return Ok(Rc::clone(values));
        }
        let values = Rc::new(match self.document {
            Some((id, record)) => values_of(self.names.column(name), id, record)?,
            None => Values::new(),
        });
        self.known.borrow_mut().push((name, Rc::clone(&values)));
        Ok(values)
    }
}

/// What an index puts in a column for one document. An error or a limit gives no value.
pub(crate) fn values_of(column: &Column, id: &str, record: Record) -> Result<Values> {
    let subject = Subject::new(id, record).with_conflicts(true);
    Ok(match &column.computed {
        Some(computed) => computed.values(&subject)?.unwrap_or_default(),
        None => subject.lookup(column).found().iter().map(|it| it.bytes().to_vec()).collect(),
    })
}

fn tests(query: &Query) -> impl Iterator<Item = (&Field, &Test)> {
    query.selector.condition().into_iter().flat_map(leaves).filter_map(as_test)
}

fn tests_of<'a>(query: &'a Query, name: &'a Field) -> impl Iterator<Item = &'a Test> {
    tests(query).filter(move |(field, _)| *field == name).map(|(_, test)| test)
}

fn mentions(query: &Query, name: &Field) -> bool {
    let shown = query.projection.iter().flat_map(|projection| projection.fields());
    let mut fields = tests(query).map(|(field, _)| field).chain(&query.sort.fields).chain(shown);
    fields.any(|field| field.is_within(name))
}

/// Whether a test keeps its meaning although a multikey index shadows its field.
fn is_about_stored_array(column: &Column, test: &Test, is_forced: bool) -> bool {
    column.shadows()
        && column.computed.as_deref().is_some_and(Computed::is_plain_elements)
        && match test {
            Test::Not(inner) => is_about_stored_array(column, inner, is_forced),
            Test::Compare(_, value) => {
                !is_forced && matches!(value.json().kind(), Kind::Array | Kind::Object)
            }
            Test::Exists(is_wanted) => !(is_forced && *is_wanted),
            Test::BeginsWith(_) | Test::Regex(_) | Test::Mod { .. } => false,
            _ => true,
        }
}

/// Whether the values in a test have the type of a column's; `None` if it does not tell.
fn has_type(column: &Column, test: &Test) -> Option<bool> {
    let computed = column.computed.as_deref()?;
    let accepts = |values: &[Literal]| values.iter().all(|value| computed.accepts(value.json()));
    let accepts_text = || computed.accepts(Json::new(b"\"\""));
    match test {
        Test::Compare(_, value) => Some(computed.accepts(value.json())),
        _ if is_about_stored_array(column, test, false) => None,
        Test::Not(inner) => has_type(column, inner),
        Test::In(set) | Test::NotIn(set) => Some(accepts(set.values())),
        Test::BeginsWith(_) => Some(accepts_text()),
        // A pattern cannot be folded, so it is taken to be about the text as it is stored.
        Test::Regex(_) => Some(accepts_text() && !computed.folds()),
        Test::Mod { .. } => Some(computed.accepts(Json::new(b"0"))),
        Test::Exists(true) => None,
        Test::All(values) => Some(computed.is_many() && accepts(values)),
        Test::ElemMatch(inner) => {
            let mut tests = leaves(inner).into_iter().filter_map(as_test);
            let fits = |(field, test): (&Field, _)| {
                field.is_whole() && has_type(column, test) == Some(true)
            };
            Some(computed.is_many() && tests.all(fits))
        }
        _ => Some(false),
    }
}

fn ambiguous(name: &Field) -> Error {
    let name = name.name();
    Error::invalid(
        "ambiguous_field",
        format!("Indexes define `{name}` in different ways. Choose one of them with `use_index`."),
    )
}
