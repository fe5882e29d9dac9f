//! Judges a hit by its document, and by what the index says of each `$text`.

use crate::plan::{Clause, Computations, Names, has_text, parts_of};
use crate::selector::{Condition, Literal};
use crate::{Result, Subject};

/// A selector, less the `$text` conditions that every hit is known to meet.
pub(super) struct Recheck {
    statement: Statement,
    /// The `$text` conditions that a hit may or may not meet.
    pub texts: Vec<Literal>,
}

enum Statement {
    And(Vec<Statement>),
    Or(Vec<Statement>),
    /// The text at this position is found, or is not.
    Text(usize, bool),
    Fields(Clause),
}

impl Recheck {
    pub fn new(condition: Option<&Condition>, names: &Names) -> Self {
        let mut parts = parts_of(condition);
        parts.retain(|part| !matches!(part, Condition::Text(_)));
        let mut texts = Vec::new();
        Self { statement: Statement::all(parts, names, &mut texts), texts }
    }

    /// `is_found` tells whether the document has the text at a position of [`Recheck::texts`].
    pub fn holds(
        &self,
        subject: &Subject,
        computed: &Computations,
        is_found: &dyn Fn(usize) -> bool,
    ) -> Result<bool> {
        self.statement.holds(subject, computed, is_found)
    }
}

impl Statement {
    fn all(parts: Vec<&Condition>, names: &Names, texts: &mut Vec<Literal>) -> Self {
        let (searching, plain): (Vec<_>, Vec<_>) = parts.into_iter().partition(|it| has_text(it));
        // Kept together, since bounds on one computed name must be met by one value.
        let plain = Condition::And(plain.into_iter().cloned().collect());
        let searching = searching.into_iter().map(|part| Self::new(part, true, names, texts));
        Self::And(searching.chain([Self::Fields(Clause::new(Some(&plain), names))]).collect())
    }

    /// Only `$text` is ever not wanted: other negations have been pushed into their tests.
    fn new(
        condition: &Condition,
        is_wanted: bool,
        names: &Names,
        texts: &mut Vec<Literal>,
    ) -> Self {
        match condition {
            Condition::Text(text) => {
                texts.push(text.clone());
                Self::Text(texts.len() - 1, is_wanted)
            }
            Condition::Not(inner) => Self::new(inner, !is_wanted, names, texts),
            Condition::Or(branches) => {
                let branch = |branch| Self::all(parts_of(Some(branch)), names, texts);
                Self::Or(branches.iter().map(branch).collect())
            }
            other => Self::Fields(Clause::new(Some(other), names)),
        }
    }

    fn holds(
        &self,
        subject: &Subject,
        computed: &Computations,
        is_found: &dyn Fn(usize) -> bool,
    ) -> Result<bool> {
        match self {
            Self::And(parts) | Self::Or(parts) => {
                let decisive = matches!(self, Self::Or(_));
                for part in parts {
                    if part.holds(subject, computed, is_found)? == decisive {
                        return Ok(decisive);
                    }
                }
                Ok(!decisive)
            }
            Self::Text(text, is_wanted) => Ok(is_found(*text) == *is_wanted),
            Self::Fields(clause) => clause.holds(subject, computed),
        }
    }
}
