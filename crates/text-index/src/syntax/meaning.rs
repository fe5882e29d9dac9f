//! What a value means in one field.

use std::ops::Bound;

use super::value::Value;
use super::{FieldKind, Operator, Parser, parse_date, regex};
use crate::analysis::Analyzer;
use crate::query::Query;

pub(super) struct Field<'a> {
    name: &'a str,
    kind: FieldKind,
    analyzer: Analyzer,
    operator: Operator,
}

impl<'a> Field<'a> {
    pub(super) fn new(parser: &Parser, name: &'a str, hint: Option<FieldKind>) -> Self {
        let kind = hint.unwrap_or_else(|| (parser.kind_of)(name));
        let analyzer = match kind {
            FieldKind::Exact => Analyzer::keyword(),
            _ => parser.analyzers.for_field(name).clone(),
        };
        Self { name, kind, analyzer, operator: parser.default_operator }
    }

    /// The query for `value`, or `None` if analysis leaves nothing of it.
    pub(super) fn query(&self, value: &Value) -> Result<Option<Query>, String> {
        let mut queries = Vec::new();
        for analyzer in self.analyzer.alternatives() {
            let field = Self { analyzer: analyzer.clone(), ..*self };
            let query = field.query_by_one_analyzer(value)?;
            queries.extend(query.filter(|query| !queries.contains(query)));
        }
        Ok((!queries.is_empty()).then(|| Query::any_of(queries)))
    }

    fn query_by_one_analyzer(&self, value: &Value) -> Result<Option<Query>, String> {
        let field = self.name.to_owned();
        let fold = |text: &str| self.analyzer.normalize(text);
        Ok(Some(match value {
            Value::Any => Query::Exists { field },
            _ if matches!(self.kind, FieldKind::Number | FieldKind::Date) => self.numeric(value)?,
            Value::Word(text) => return Ok(self.or_number(text, self.words(text))),
            Value::Phrase { text, slop } => {
                return Ok(self.or_number(text, self.phrase(text, *slop)));
            }
            Value::Prefix(prefix) => Query::Prefix { field, prefix: fold(prefix) },
            Value::Wildcard(pattern) => Query::Wildcard { field, pattern: fold(pattern) },
            Value::Regex(pattern) => {
                Query::Regex { field, pattern: regex::translate(pattern, fold)? }
            }
            Value::Fuzzy { text, distance } => {
                Query::Fuzzy { field, text: fold(text), distance: *distance }
            }
            Value::Range(Bound::Unbounded, Bound::Unbounded) => Query::Exists { field },
            Value::Range(lower, upper) => match self.numeric(value) {
                Ok(numbers) if self.kind == FieldKind::Unknown => numbers,
                _ => Query::TermRange {
                    field,
                    lower: lower.as_ref().map(|text| fold(text)),
                    upper: upper.as_ref().map(|text| fold(text)),
                },
            },
        }))
    }

    /// A word that analysis splits, such as `wi-fi`, is its parts joined by the default operator.
    fn words(&self, text: &str) -> Option<Query> {
        self.each_reading(text, |terms| {
            let terms = terms.into_iter().map(|(_, term)| Query::term(self.name, term));
            match self.operator {
                Operator::Or => Query::any_of(terms),
                Operator::And => Query::all_of(terms),
            }
        })
    }

    fn phrase(&self, text: &str, slop: u32) -> Option<Query> {
        self.each_reading(text, |mut terms| {
            if let [(_, term)] = terms.as_slice() {
                return Query::term(self.name, term);
            }
            let first = terms.first().map_or(0, |(position, _)| *position);
            for (position, _) in &mut terms {
                *position -= first;
            }
            Query::Phrase { field: self.name.to_owned(), terms, slop }
        })
    }

    fn each_reading(
        &self,
        text: &str,
        query: impl Fn(Vec<(u32, String)>) -> Query,
    ) -> Option<Query> {
        let readings = self.analyzer.readings(text);
        (!readings.is_empty()).then(|| Query::any_of(readings.into_iter().map(query)))
    }

    fn or_number(&self, text: &str, terms: Option<Query>) -> Option<Query> {
        match parse_number(text) {
            Some(number) if self.kind == FieldKind::Unknown && number.is_finite() => {
                Some(Query::any_of(terms.into_iter().chain([Query::number(self.name, number)])))
            }
            _ => terms,
        }
    }

    fn numeric(&self, value: &Value) -> Result<Query, String> {
        let bound = |end: &Bound<String>| match end {
            Bound::Included(text) => self.number(text).map(Bound::Included),
            Bound::Excluded(text) => self.number(text).map(Bound::Excluded),
            Bound::Unbounded => Ok(Bound::Unbounded),
        };
        match value {
            Value::Word(text) | Value::Phrase { text, .. } => {
                Ok(Query::number(self.name, self.number(text)?))
            }
            Value::Range(lower, upper) => Ok(Query::NumberRange {
                field: self.name.to_owned(),
                lower: bound(lower)?,
                upper: bound(upper)?,
            }),
            _ => Err(format!("{} holds no text, so it takes only a value or a range", self.name)),
        }
    }

    fn number(&self, text: &str) -> Result<f64, String> {
        if self.kind == FieldKind::Date {
            let date = parse_date(text).or_else(|| parse_number(text));
            return date.ok_or_else(|| format!("{} takes a date, such as 2024-05-31", self.name));
        }
        parse_number(text).ok_or_else(|| format!("{} takes a number", self.name))
    }
}

/// A decimal number or `Infinity`, but not the words `inf` and `nan`.
fn parse_number(text: &str) -> Option<f64> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let is_number = unsigned == "Infinity" || !unsigned.starts_with(char::is_alphabetic);
    text.parse().ok().filter(|_| is_number)
}
