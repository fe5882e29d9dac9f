//! One thing to look for, as it is written, before any field gives it meaning.

use std::ops::Bound;

use super::SyntaxError;
use super::scanner::{Scanner, decode, unescape};

/// Lucene's bound, and the most that the index can run.
const EDITS_MAX: f32 = 2.0;

pub(super) enum Value {
    /// A lone `*`.
    Any,
    Word(String),
    Phrase {
        text: String,
        slop: u32,
    },
    Prefix(String),
    /// Literal `*`, `?` and `\` are escaped.
    Wildcard(String),
    /// In Lucene's syntax.
    Regex(String),
    Fuzzy {
        text: String,
        distance: u8,
    },
    Range(Bound<String>, Bound<String>),
}

/// Reads a value, and the boost that follows it.
pub(super) fn read(scanner: &mut Scanner) -> Result<(Value, Option<f32>), SyntaxError> {
    let next = scanner.peek();
    let start = scanner.at;
    let mut value = match next {
        Some('[' | '{') => range(scanner)?,
        Some('/') => Value::Regex(scanner.enclosed('/')?.to_owned()),
        Some('"') => Value::Phrase { text: quoted(scanner)?, slop: 0 },
        _ => word(scanner)?,
    };
    let mut factor = boost(scanner)?;
    if scanner.take('~') {
        let amount = scanner.factor()?;
        value = loosen(value, amount).map_err(|reason| scanner.error(start, reason))?;
        if factor.is_none() {
            factor = boost(scanner)?;
        }
    }
    Ok((value, factor))
}

/// Reads `^2`, if it comes next.
pub(super) fn boost(scanner: &mut Scanner) -> Result<Option<f32>, SyntaxError> {
    if !scanner.take('^') {
        return Ok(None);
    }
    scanner.factor()?.map(Some).ok_or_else(|| scanner.expected("a number after ^"))
}

/// Whether a `+`, `-` or `!` comes next with white space after it, which makes it a word.
pub(super) fn is_bare_operator(text: &str) -> bool {
    text.strip_prefix(['+', '-', '!']).is_some_and(|rest| rest.starts_with(char::is_whitespace))
}

fn quoted(scanner: &mut Scanner) -> Result<String, SyntaxError> {
    let start = scanner.at;
    unescape(scanner.enclosed('"')?).map_err(|reason| scanner.error(start, reason))
}

fn word(scanner: &mut Scanner) -> Result<Value, SyntaxError> {
    let before = *scanner;
    if is_bare_operator(scanner.rest()) {
        return Ok(Value::Word(scanner.until(char::is_whitespace).to_owned()));
    }
    let raw = scanner.word();
    if ["AND", "OR", "NOT", "&&", "||"].contains(&raw) {
        return Err(scanner.error(before.at, format!("expected a term, but found {raw}")));
    }
    // No operator can stand here, so a minus is the sign of a number.
    if raw.is_empty() || (raw.starts_with(['+', '-']) && raw.parse::<f64>().is_err()) {
        return Err(before.expected("a term"));
    }
    let characters = decode(raw).map_err(|reason| scanner.error(before.at, reason))?;
    let literal = |part: &[(char, bool)]| part.iter().map(|(character, _)| character).collect();
    let first_wildcard = characters.iter().position(|pair| matches!(pair, ('*' | '?', false)));
    Ok(match first_wildcard.map(|at| characters.split_at(at)) {
        None => Value::Word(literal(&characters)),
        Some(([], [('*', _)])) => Value::Any,
        Some((prefix, [('*', _)])) => Value::Prefix(literal(prefix)),
        Some(_) => {
            let mut pattern = String::new();
            for &(character, is_escaped) in &characters {
                if is_escaped && matches!(character, '*' | '?' | '\\') {
                    pattern.push('\\');
                }
                pattern.push(character);
            }
            Value::Wildcard(pattern)
        }
    })
}

/// Applies `~`. As in Lucene, a pattern is left as it is.
fn loosen(value: Value, amount: Option<f32>) -> Result<Value, &'static str> {
    match value {
        Value::Phrase { text, .. } => {
            Ok(Value::Phrase { text, slop: amount.unwrap_or(0.0) as u32 })
        }
        Value::Word(text) => {
            let edits = match amount.unwrap_or(EDITS_MAX) {
                edits if edits.fract() == 0.0 => edits,
                similarity if similarity < 1.0 => (1.0 - similarity) * text.chars().count() as f32,
                _ => return Err("~ takes a whole number of edits, or a similarity below 1"),
            };
            Ok(Value::Fuzzy { text, distance: edits.min(EDITS_MAX) as u8 })
        }
        Value::Range(..) => Err("a range cannot take ~"),
        pattern => Ok(pattern),
    }
}

fn range(scanner: &mut Scanner) -> Result<Value, SyntaxError> {
    let includes_lower = !scanner.take('{') && scanner.take('[');
    let lower = range_end(scanner)?;
    if !scanner.take_keyword(&["TO"]) {
        return Err(scanner.expected("TO"));
    }
    let upper = range_end(scanner)?;
    let includes_upper = scanner.take(']');
    if !includes_upper && !scanner.take('}') {
        return Err(scanner.expected("] or }"));
    }
    let bound = |end: Option<String>, is_included: bool| match end {
        None => Bound::Unbounded,
        Some(text) if is_included => Bound::Included(text),
        Some(text) => Bound::Excluded(text),
    };
    Ok(Value::Range(bound(lower, includes_lower), bound(upper, includes_upper)))
}

/// `None` is an open end.
fn range_end(scanner: &mut Scanner) -> Result<Option<String>, SyntaxError> {
    if scanner.peek() == Some('"') {
        return quoted(scanner).map(Some);
    }
    let start = scanner.at;
    match scanner.until(|character| character.is_whitespace() || "]}".contains(character)) {
        "" => Err(scanner.expected("an end of the range")),
        "*" => Ok(None),
        raw => unescape(raw).map(Some).map_err(|reason| scanner.error(start, reason)),
    }
}
