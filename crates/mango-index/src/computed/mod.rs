//! The columns of an index, and the fields that it computes.
//!
//! `$jq`, `$explode` and `name` with its filters are three spellings of one thing: a function from
//! a document to zero or more values.

mod coercion;
mod date;
mod filter;
mod parse;
mod text;

use std::io;
use std::ops::Deref;
use std::sync::Arc;

use chaise_document::Json;
use chaise_document::json::{Kind, normalize, write_string};
use chaise_indexer::Skip;
use chaise_jq::{Outcome, Program};

pub(crate) use self::coercion::ValueType;
use self::filter::Filter;
pub(crate) use self::parse::{listed_item, stored_member};
use crate::field::Fields;
use crate::{Field, IndexLimits, Subject};

/// Levels of nesting in an output of jq. Keys are written by recursion.
const OUTPUT_DEPTH_MAX: usize = 200;

/// The values of one field in one document: JSON texts, distinct and in collation order.
pub(crate) type Values = Vec<Vec<u8>>;

/// A field that orders the rows of an index.
#[derive(Debug, Clone)]
pub(crate) struct Column {
    /// The name that queries use.
    pub field: Field,
    /// How its values come about, unless they are simply what the document holds there.
    pub computed: Option<Arc<Computed>>,
}

impl Column {
    /// Whether a document may have several values.
    pub fn is_many(&self) -> bool {
        self.computed.as_ref().is_some_and(|computed| computed.is_many())
    }

    /// Whether it is computed and goes by the name of the field that it is computed from.
    pub fn shadows(&self) -> bool {
        self.computed.as_ref().is_some_and(|computed| computed.shadows())
    }

    /// Whether it is computed and has a name of its own, which then means it in every query.
    pub fn has_own_name(&self) -> bool {
        self.computed.is_some() && !self.shadows()
    }
}

impl Deref for Column {
    type Target = Field;

    fn deref(&self) -> &Field {
        &self.field
    }
}

/// A function from a document to values. Two that are equal give the same values.
#[derive(Debug)]
pub(crate) struct Computed {
    function: Function,
    shadows: bool,
    limits: IndexLimits,
}

#[derive(Debug, PartialEq)]
enum Function {
    Jq(Program),
    /// `$explode` is the filter `split` with the type `array`.
    Filtered {
        source: Field,
        filters: Vec<Filter>,
        coercion: Option<ValueType>,
    },
}

impl PartialEq for Computed {
    fn eq(&self, other: &Self) -> bool {
        self.function == other.function && self.shadows == other.shadows
    }
}

impl Computed {
    /// Whether it goes by the name of its source field.
    pub fn shadows(&self) -> bool {
        self.shadows
    }

    /// Whether a document may have several values.
    pub fn is_many(&self) -> bool {
        self.program().is_some() || self.coercion() == Some(ValueType::Array)
    }

    /// The field that it is computed from, unless jq computes it from the whole document.
    pub fn source(&self) -> Option<&Field> {
        match &self.function {
            Function::Jq(_) => None,
            Function::Filtered { source, .. } => Some(source),
        }
    }

    /// The type that was given, or else the one that the last filter yields.
    pub fn value_type(&self) -> Option<ValueType> {
        self.coercion().or_else(|| self.filters().last().map(Filter::output_type))
    }

    /// Whether the values are the elements of the source field as they stand.
    pub fn is_plain_elements(&self) -> bool {
        self.coercion() == Some(ValueType::Array) && self.filters().is_empty()
    }

    /// Whether a value of a query has the type of the computed values.
    pub fn accepts(&self, value: Json) -> bool {
        match self.value_type() {
            None => true,
            Some(ValueType::String) => value.kind() == Kind::String,
            Some(ValueType::Number) => value.as_f64().is_some(),
            Some(ValueType::Boolean) => value.as_bool().is_some(),
            // Without the type `array`, the pieces of a `split` are one value.
            Some(ValueType::Array) if !self.is_many() => value.kind() == Kind::Array,
            Some(ValueType::Array) => !matches!(value.kind(), Kind::Array | Kind::Object),
        }
    }

    /// Whether [`Self::fold`] can change a value.
    pub fn folds(&self) -> bool {
        self.filters().iter().any(Filter::applies_to_queries)
    }

    /// A value of a query after the filters for case and white space.
    pub fn fold(&self, value: Json) -> Vec<u8> {
        let filters = self.filters().iter().filter(|filter| filter.applies_to_queries());
        filters.fold(value.bytes().to_vec(), |value, filter| {
            filter.apply(Json::new(&value), usize::MAX).ok().flatten().unwrap_or(value)
        })
    }

    /// The values in one document, or why it is left out. The outer error says that jq could not
    /// be started, which is no fault of the document.
    pub fn values(&self, subject: &Subject) -> chaise_indexer::Result<Result<Values, Skip>> {
        let (source, filters, coercion) = match &self.function {
            Function::Filtered { source, filters, coercion } => (source, filters, *coercion),
            Function::Jq(program) => {
                let mut document = Vec::new();
                subject.write_json(&mut document);
                return Ok(self.values_of_run(program.run_one(&document).map_err(unavailable)?));
            }
        };
        let Some(found) = subject.lookup(source).found() else { return Ok(Ok(Vec::new())) };
        Ok(self.filtered(found, filters, coercion).and_then(|values| self.distinct(values)))
    }

    /// The values in each of many documents, at the cost of one call to jq. `None` if it is no jq
    /// program.
    pub fn run_batch(
        &self,
        documents: &[&[u8]],
    ) -> chaise_indexer::Result<Option<Vec<Result<Values, Skip>>>> {
        let Some(program) = self.program() else { return Ok(None) };
        let outcomes = program.run(documents).map_err(unavailable)?;
        Ok(Some(outcomes.into_iter().map(|outcome| self.values_of_run(outcome)).collect()))
    }

    /// The jq program, if it is one.
    pub fn program(&self) -> Option<&Program> {
        match &self.function {
            Function::Jq(program) => Some(program),
            Function::Filtered { .. } => None,
        }
    }

    /// Appends what decides the values, for a signature.
    pub fn write_identity(&self, out: &mut Vec<u8>) {
        match &self.function {
            Function::Jq(program) => {
                out.push(b'$');
                write_string(out, program.text());
            }
            Function::Filtered { source, filters, coercion } => {
                out.push(b'(');
                write_string(out, source.name());
                filters.iter().for_each(|filter| filter.write_identity(out));
                out.extend_from_slice(coercion.map_or("", ValueType::name).as_bytes());
                out.push(b')');
            }
        }
    }

    fn filters(&self) -> &[Filter] {
        match &self.function {
            Function::Jq(_) => &[],
            Function::Filtered { filters, .. } => filters,
        }
    }

    fn coercion(&self) -> Option<ValueType> {
        match &self.function {
            Function::Jq(_) => None,
            Function::Filtered { coercion, .. } => *coercion,
        }
    }

    fn filtered(
        &self,
        found: Json,
        filters: &[Filter],
        coercion: Option<ValueType>,
    ) -> Result<Values, Skip> {
        let mut value = found.bytes().to_vec();
        for filter in filters {
            let next = filter.apply(Json::new(&value), self.limits.bytes_per_document_max);
            match next.map_err(|_| self.limits.too_many_bytes())? {
                Some(next) => value = next,
                None => return Ok(Vec::new()),
            }
        }
        Ok(match coercion {
            Some(coercion) => coercion.coerce(Json::new(&value)),
            None => vec![value],
        })
    }

    fn values_of_run(&self, outcome: Outcome) -> Result<Values, Skip> {
        let outputs = outcome.map_err(|failure| match failure.is_limit() {
            true => Skip::limit(failure.reason),
            false => Skip::error(failure.reason),
        })?;
        let values = outputs.iter().map(|output| {
            normalize(output.as_bytes(), OUTPUT_DEPTH_MAX)
                .map_err(|error| Skip::error(format!("An output of jq is no key: {error}")))
        });
        self.distinct(values.collect::<Result<_, _>>()?)
    }

    /// Values are the same if their keys are, as those of `1` and `1.0`.
    fn distinct(&self, mut values: Values) -> Result<Values, Skip> {
        let order = |left: &Vec<u8>, right: &Vec<u8>| {
            chaise_collation::compare(Json::new(left), Json::new(right))
        };
        values.sort_by(order);
        values.dedup_by(|later, earlier| order(earlier, later).is_eq());
        if values.len() > self.limits.rows_per_document_max {
            return Err(self.limits.too_many_rows());
        }
        Ok(values)
    }
}

fn unavailable(error: io::Error) -> chaise_indexer::Error {
    chaise_indexer::Error::Failed(format!("jq could not be started: {error}"))
}
