//! Clauses, groups and fields.
//!
//! ```text
//! query  = clause { [ AND | && | OR | || ] clause }
//! clause = [ + | - | ! | NOT ] [ field [ <type> ] : ] ( value | "(" query ")" ) [ ^boost ]
//! ```
//!
//! As in Lucene, operators have no precedence: each only marks its neighbours as required,
//! optional or forbidden.

use super::meaning::Field;
use super::scanner::{Scanner, unescape};
use super::value::{self, Value};
use super::{FieldKind, Operator, Parser, SyntaxError};
use crate::query::{Occur, Query};

/// `None` is a clause that analysis left empty, which counts as not written.
type Parsed = Result<Option<Query>, SyntaxError>;

/// A field as the query names it.
struct Named {
    name: String,
    hint: Option<FieldKind>,
}

struct Grammar<'a> {
    parser: &'a Parser<'a>,
    scanner: Scanner<'a>,
    clause_count: usize,
}

pub(super) fn parse(parser: &Parser, text: &str) -> Result<Query, SyntaxError> {
    let mut grammar = Grammar { parser, scanner: Scanner::new(text), clause_count: 0 };
    let query = grammar.query(None, 0)?;
    if grammar.scanner.peek().is_some() {
        return Err(grammar.scanner.error(grammar.scanner.at, "this ) closes nothing"));
    }
    Ok(query.unwrap_or(Query::None))
}

impl Grammar<'_> {
    fn query(&mut self, field: Option<&Named>, depth: usize) -> Parsed {
        let default = self.parser.default_operator;
        let mut clauses: Vec<(Occur, Query)> = Vec::new();
        let mut conjunction = None;
        loop {
            let modifier = self.modifier();
            let query = self.clause(field, depth)?;
            if let Some((occur, _)) = clauses.last_mut()
                && *occur != Occur::MustNot
            {
                match (conjunction, default) {
                    (Some(Operator::And), _) => *occur = Occur::Must,
                    (Some(Operator::Or), Operator::And) => *occur = Occur::Should,
                    _ => {}
                }
            }
            let occur = match (modifier, conjunction.unwrap_or(default), default) {
                (Some(Occur::MustNot), ..) => Occur::MustNot,
                (Some(_), _, Operator::Or) | (_, Operator::And, _) => Occur::Must,
                _ => Occur::Should,
            };
            clauses.extend(query.map(|query| (occur, query)));
            if matches!(self.scanner.peek(), None | Some(')')) {
                break;
            }
            conjunction = self.conjunction();
        }
        Ok(match clauses.as_slice() {
            [] | [(Occur::Must | Occur::Should, _)] => clauses.pop().map(|(_, query)| query),
            _ => Some(Query::Boolean(clauses)),
        })
    }

    fn conjunction(&mut self) -> Option<Operator> {
        if self.scanner.take_keyword(&["AND", "&&"]) {
            return Some(Operator::And);
        }
        self.scanner.take_keyword(&["OR", "||"]).then_some(Operator::Or)
    }

    fn modifier(&mut self) -> Option<Occur> {
        let scanner = &mut self.scanner;
        scanner.peek();
        if value::is_bare_operator(scanner.rest()) {
            return None;
        }
        if scanner.take('-') || scanner.take('!') || scanner.take_keyword(&["NOT"]) {
            return Some(Occur::MustNot);
        }
        scanner.take('+').then_some(Occur::Must)
    }

    fn clause(&mut self, outer: Option<&Named>, depth: usize) -> Parsed {
        let own = self.field()?;
        let field = own.as_ref().or(outer);
        self.scanner.peek();
        let start = self.scanner.at;
        let (query, boost) = if self.scanner.take('(') {
            (self.group(field, depth + 1, start)?, value::boost(&mut self.scanner)?)
        } else {
            let (value, boost) = value::read(&mut self.scanner)?;
            let query = self.search(field, &value);
            (query.map_err(|reason| self.scanner.error(start, reason))?, boost)
        };
        Ok(query.map(|query| match boost {
            Some(boost) => Query::Boost(Box::new(query), boost),
            None => query,
        }))
    }

    fn group(&mut self, field: Option<&Named>, depth: usize, start: usize) -> Parsed {
        let depth_max = self.parser.limits.depth_max;
        if depth > depth_max {
            return Err(self
                .scanner
                .error(start, format!("groups nest more than {depth_max} deep")));
        }
        let query = self.query(field, depth)?;
        if !self.scanner.take(')') {
            return Err(self.scanner.error(start, "this ( is never closed"));
        }
        Ok(query)
    }

    /// Reads `name:`, if it comes next.
    fn field(&mut self) -> Result<Option<Named>, SyntaxError> {
        self.scanner.peek();
        let (start, mut ahead) = (self.scanner.at, self.scanner);
        let raw = ahead.word();
        if raw.is_empty() || raw.starts_with(['/', '+', '-']) || !ahead.take(':') {
            return Ok(None);
        }
        self.scanner = ahead;
        let hinted = raw.strip_suffix('>').and_then(|rest| rest.rsplit_once('<'));
        let (raw, hint) = match hinted {
            Some((name, "int" | "long" | "float" | "double" | "number")) => {
                (name, Some(FieldKind::Number))
            }
            Some((name, "date")) => (name, Some(FieldKind::Date)),
            Some((name, "string")) => (name, Some(FieldKind::Exact)),
            Some((name, "text")) => (name, Some(FieldKind::Text)),
            _ => (raw, None),
        };
        let name = unescape(raw).map_err(|reason| self.scanner.error(start, reason))?;
        Ok(Some(Named { name, hint }))
    }

    /// The query for `value` in `field`, or in the default fields.
    fn search(&mut self, field: Option<&Named>, value: &Value) -> Result<Option<Query>, String> {
        let parser = self.parser;
        let mut queries = Vec::new();
        match field {
            Some(field) if field.name == "*" && matches!(value, Value::Any) => {
                queries.push(Query::All);
            }
            Some(field) => {
                queries.extend(Field::new(parser, &field.name, field.hint).query(value)?)
            }
            None => {
                for name in parser.default_fields {
                    queries.extend(Field::new(parser, name, None).query(value)?);
                }
            }
        }
        self.clause_count += queries.iter().map(leaf_count).sum::<usize>().max(1);
        let clauses_max = parser.limits.clauses_max;
        if self.clause_count > clauses_max {
            return Err(format!("the query has more than {clauses_max} clauses"));
        }
        Ok((!queries.is_empty()).then(|| Query::any_of(queries)))
    }
}

fn leaf_count(query: &Query) -> usize {
    match query {
        Query::Boolean(clauses) => clauses.iter().map(|(_, query)| leaf_count(query)).sum(),
        Query::Phrase { terms, .. } => terms.len(),
        _ => 1,
    }
}
