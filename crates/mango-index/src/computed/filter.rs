//! The filters of a computed field. Each does what its namesake does in JavaScript.

use chaise_document::Json;
use chaise_document::json::{Kind, write_string};

use super::ValueType;
use super::coercion::{number_of, number_text};
use super::date::Part;
use super::parse::invalid;
use super::text::{self, TooLarge, is_space, quoted};
use crate::Result;

/// A filter with its arguments. The names of the variants and of their members are part of the
/// signature of an index, so renaming one rebuilds the indexes that use it.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Filter {
    UpperCase,
    LowerCase,
    Trim,
    TrimStart,
    TrimEnd,
    Floor,
    Ceil,
    Round,
    Abs,
    Split { separator: String, count_max: usize },
    Join { separator: String },
    Replace { pattern: String, replacement: String, is_global: bool },
    Substring { start: usize, end: usize },
    Date(Part),
}

const WITHOUT_ARGUMENTS: [(&str, Filter); 9] = [
    ("toUpperCase", Filter::UpperCase),
    ("toLowerCase", Filter::LowerCase),
    ("trim", Filter::Trim),
    ("trimStart", Filter::TrimStart),
    ("trimEnd", Filter::TrimEnd),
    ("Math.floor", Filter::Floor),
    ("Math.ceil", Filter::Ceil),
    ("Math.round", Filter::Round),
    ("Math.abs", Filter::Abs),
];

/// The other filters, and what they take.
const WITH_ARGUMENTS: [(&str, &str); 5] = [
    ("split", "a separator (a string) and, optionally, the most pieces (a whole number)"),
    ("join", "a separator (a string), or none for a comma"),
    ("replace", "two strings: what to find, and what to put in its place"),
    ("replaceAll", "two strings: what to find, and what to put in its place"),
    ("substring", "a start and, optionally, an end (numbers)"),
];

impl Filter {
    pub fn parse(name: &str, arguments: Option<Json>) -> Result<Self> {
        let list: Option<Vec<Json>> = match arguments {
            Some(list) => (list.kind() == Kind::Array).then(|| list.elements().collect()),
            None => Some(Vec::new()),
        };
        let (filter, expected) = if let Some(filter) = Self::without_arguments(name) {
            (list.filter(Vec::is_empty).map(|_| filter), "no arguments".to_owned())
        } else {
            let usage = WITH_ARGUMENTS.iter().find(|(known, _)| *known == name);
            let (_, usage) = usage.ok_or_else(|| unknown(name))?;
            let filter = list.and_then(|list| Self::with_arguments(name, &list));
            (filter, format!("a list of arguments that holds {usage}"))
        };
        filter.ok_or_else(|| invalid(format!("The filter {name} takes {expected}.")))
    }

    fn without_arguments(name: &str) -> Option<Self> {
        if let Some(part) = name.strip_prefix("getUTC").or_else(|| name.strip_prefix("get")) {
            return Part::ALL.iter().find(|(known, _)| *known == part).map(|it| Self::Date(it.1));
        }
        WITHOUT_ARGUMENTS.into_iter().find_map(|(known, filter)| (known == name).then_some(filter))
    }

    fn with_arguments(name: &str, arguments: &[Json]) -> Option<Self> {
        let string = |value: &Json| value.as_str().map(String::from);
        // The cast drops a fraction and takes a negative number to zero, as JavaScript does.
        let position = |value: &Json| value.as_f64().map(|number| number as usize);
        Some(match (name, arguments) {
            ("split", [separator]) => Self::split_on(string(separator)?),
            ("split", [separator, count]) => Self::Split {
                separator: string(separator)?,
                count_max: count.as_u64()?.try_into().ok()?,
            },
            ("join", []) => Self::Join { separator: ",".to_owned() },
            ("join", [separator]) => Self::Join { separator: string(separator)? },
            ("replace" | "replaceAll", [pattern, replacement]) => Self::Replace {
                pattern: string(pattern)?,
                replacement: string(replacement)?,
                is_global: name == "replaceAll",
            },
            ("substring", [start]) => Self::Substring { start: position(start)?, end: usize::MAX },
            ("substring", [start, end]) => {
                Self::Substring { start: position(start)?, end: position(end)? }
            }
            _ => return None,
        })
    }

    pub fn split_on(separator: String) -> Self {
        Self::Split { separator, count_max: usize::MAX }
    }

    pub fn write_identity(&self, out: &mut Vec<u8>) {
        write_string(out, &format!("{self:?}"));
    }

    /// Whether it only changes case or trims, so that the values of a query pass through it too.
    pub fn applies_to_queries(&self) -> bool {
        use Filter::{LowerCase, Trim, TrimEnd, TrimStart, UpperCase};
        matches!(self, UpperCase | LowerCase | Trim | TrimStart | TrimEnd)
    }

    pub fn output_type(&self) -> ValueType {
        match self {
            Self::Floor | Self::Ceil | Self::Round | Self::Abs | Self::Date(_) => ValueType::Number,
            Self::Split { .. } => ValueType::Array,
            _ => ValueType::String,
        }
    }

    /// What becomes of `value`; `None` if the filter is not for such a value. Every filter but
    /// `join` goes through an array element by element, and drops those that it is not for.
    pub fn apply(&self, value: Json, bytes_max: usize) -> Result<Option<Vec<u8>>, TooLarge> {
        if value.kind() != Kind::Array {
            return self.apply_to_scalar(value, bytes_max);
        }
        if let Self::Join { separator } = self {
            return Ok(Some(quoted(&text::join(value, separator, bytes_max)?)));
        }
        let (mut elements, mut bytes_left) = (Vec::new(), bytes_max);
        for element in value.elements() {
            let Some(result) = self.apply_to_scalar(element, bytes_left)? else { continue };
            bytes_left = bytes_left.checked_sub(result.len()).ok_or(TooLarge)?;
            elements.push(result);
        }
        Ok(Some(text::array(&elements)))
    }

    fn apply_to_scalar(&self, value: Json, bytes_max: usize) -> Result<Option<Vec<u8>>, TooLarge> {
        let math = |function: fn(f64) -> f64| {
            number_of(value).map(|number| number_text(function(number)).into_bytes())
        };
        Ok(match (self, value.as_str().as_deref()) {
            (Self::Floor, _) => math(f64::floor),
            (Self::Ceil, _) => math(f64::ceil),
            (Self::Round, _) => math(round_half_up),
            (Self::Abs, _) => math(f64::abs),
            (Self::Date(part), _) => part.of(value).map(|number| number.to_string().into_bytes()),
            (Self::Join { .. }, _) | (_, None) => None,
            (Self::UpperCase, Some(text)) => Some(quoted(&text.to_uppercase())),
            (Self::LowerCase, Some(text)) => Some(quoted(&text.to_lowercase())),
            (Self::Trim, Some(text)) => Some(quoted(text.trim_matches(is_space))),
            (Self::TrimStart, Some(text)) => Some(quoted(text.trim_start_matches(is_space))),
            (Self::TrimEnd, Some(text)) => Some(quoted(text.trim_end_matches(is_space))),
            (Self::Split { separator, count_max }, Some(text)) => {
                Some(text::split(text, separator, *count_max))
            }
            (Self::Replace { pattern, replacement, is_global }, Some(text)) => {
                let count_max = if *is_global { usize::MAX } else { 1 };
                Some(quoted(&text::replace(text, (pattern, replacement), count_max, bytes_max)?))
            }
            (Self::Substring { start, end }, Some(text)) => {
                Some(quoted(&text::substring(text, *start, *end)))
            }
        })
    }
}

/// Adding a half first would round 0.49999999999999994 up.
fn round_half_up(number: f64) -> f64 {
    let floor = number.floor();
    if number - floor >= 0.5 { floor + 1.0 } else { floor }
}

fn unknown(name: &str) -> crate::Error {
    let mut names: Vec<String> = WITHOUT_ARGUMENTS.map(|(name, _)| name.to_owned()).into();
    names.extend(WITH_ARGUMENTS.map(|(name, _)| name.to_owned()));
    for prefix in ["get", "getUTC"] {
        names.extend(Part::ALL.map(|(part, _)| [prefix, part].concat()));
    }
    invalid(format!("Unknown filter {name:.200}. The filters are {}.", names.join(", ")))
}
