//! Prints a query in Lucene syntax.

use std::fmt::{self, Display, Formatter, Write};
use std::ops::Bound;

use super::{Occur, Query};

const SPECIAL: &str = r#"+-&|!(){}[]^"~*?:\/"#;

/// Text with a backslash before each character that has a meaning in a query.
struct Escaped<'a>(&'a str);

impl Display for Escaped<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if self.0.is_empty() {
            return f.write_str("\"\"");
        }
        if matches!(self.0, "AND" | "OR" | "NOT" | "TO") {
            f.write_char('\\')?;
        }
        for character in self.0.chars() {
            if SPECIAL.contains(character) || character.is_whitespace() {
                f.write_char('\\')?;
            }
            f.write_char(character)?;
        }
        Ok(())
    }
}

impl Display for Query {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if let Some(field) = self.field() {
            write!(f, "{}:", Escaped(field))?;
        }
        match self {
            Self::All => f.write_str("*:*"),
            Self::None => f.write_str("-*:*"),
            Self::Term { text, .. } => Escaped(text).fmt(f),
            Self::Phrase { terms, slop, .. } => phrase(f, terms, *slop),
            Self::Prefix { prefix, .. } if !prefix.is_empty() => write!(f, "{}*", Escaped(prefix)),
            Self::Prefix { .. } | Self::Exists { .. } => f.write_char('*'),
            Self::Wildcard { pattern, .. } => wildcard(f, pattern),
            Self::Regex { pattern, .. } => write!(f, "/{}/", pattern.replace('/', "\\/")),
            Self::Fuzzy { text, distance, .. } => write!(f, "{}~{distance}", Escaped(text)),
            Self::TermRange { lower, upper, .. } => {
                let [lower, upper] = [lower, upper].map(|end| end.as_ref().map(|t| Escaped(t)));
                range(f, &lower, &upper)
            }
            Self::NumberRange { lower, upper, .. } => {
                let [lower, upper] = [lower, upper].map(|end| end.map(number));
                range(f, &lower, &upper)
            }
            Self::Boolean(clauses) => boolean(f, clauses),
            Self::Boost(query, boost) => write!(f, "({query})^{boost}"),
        }
    }
}

impl Query {
    /// The field that this query searches, if it is a leaf that names one.
    pub fn field(&self) -> Option<&str> {
        match self {
            Self::All | Self::None | Self::Boolean(_) | Self::Boost(..) => None,
            Self::Term { field, .. }
            | Self::Phrase { field, .. }
            | Self::Prefix { field, .. }
            | Self::Wildcard { field, .. }
            | Self::Regex { field, .. }
            | Self::Fuzzy { field, .. }
            | Self::TermRange { field, .. }
            | Self::NumberRange { field, .. }
            | Self::Exists { field } => Some(field),
        }
    }
}

fn phrase(f: &mut Formatter<'_>, terms: &[(u32, String)], slop: u32) -> fmt::Result {
    let mut words = Vec::new();
    let mut expected = terms.first().map_or(0, |(position, _)| *position);
    for (position, text) in terms {
        words.extend((expected..*position).map(|_| "?".to_owned()));
        words.push(text.replace('\\', "\\\\").replace('"', "\\\""));
        expected = position.saturating_add(1);
    }
    write!(f, "\"{}\"", words.join(" "))?;
    if slop > 0 {
        write!(f, "~{slop}")?;
    }
    Ok(())
}

fn wildcard(f: &mut Formatter<'_>, pattern: &str) -> fmt::Result {
    let mut is_escaped = false;
    for character in pattern.chars() {
        if is_escaped || matches!(character, '*' | '?' | '\\') {
            f.write_char(character)?;
        } else {
            Escaped(character.encode_utf8(&mut [0; 4])).fmt(f)?;
        }
        is_escaped = !is_escaped && character == '\\';
    }
    Ok(())
}

fn number(value: f64) -> String {
    value.to_string().replace("inf", "Infinity")
}

fn range<T: Display>(f: &mut Formatter<'_>, lower: &Bound<T>, upper: &Bound<T>) -> fmt::Result {
    match lower {
        Bound::Included(value) => write!(f, "[{value}"),
        Bound::Excluded(value) => write!(f, "{{{value}"),
        Bound::Unbounded => f.write_str("[*"),
    }?;
    match upper {
        Bound::Included(value) => write!(f, " TO {value}]"),
        Bound::Excluded(value) => write!(f, " TO {value}}}"),
        Bound::Unbounded => f.write_str(" TO *]"),
    }
}

fn boolean(f: &mut Formatter<'_>, clauses: &[(Occur, Query)]) -> fmt::Result {
    for (place, (occur, query)) in clauses.iter().enumerate() {
        if place > 0 {
            f.write_char(' ')?;
        }
        match occur {
            Occur::Must | Occur::Filter => f.write_char('+')?,
            Occur::MustNot => f.write_char('-')?,
            Occur::Should => {}
        }
        match (occur, query) {
            (Occur::Filter, _) => write!(f, "({query})^0")?,
            (_, Query::Boolean(_) | Query::None) => write!(f, "({query})")?,
            _ => query.fmt(f)?,
        }
    }
    Ok(())
}
