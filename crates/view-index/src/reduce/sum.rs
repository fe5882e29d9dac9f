//! `_sum`: adds numbers, arrays by position, and objects by member.
//!
//! A stored sum is a tag, then a total, a list of sums, a list of names with sums, or JSON.

use std::mem;

use chaise_document::Json;
use chaise_document::json::Kind;
use chaise_storage::Reduction;

use super::Reduced;
use super::builtin::Fold;
use super::stored::{Stored, write_bytes, write_count, write_json_list};
use super::total::{OUT_OF_RANGE, Total};
use crate::Entry;

/// A sum of objects with ever new members grows with the rows, and every update rewrites it at each
/// level of the summaries. This leaves room for some thousands of members.
const STORED_BYTES_MAX: usize = 64 * 1024;

const ERROR_NAME: &str = "builtin_reduce_error";
const NOT_SUMMABLE: &str = "The _sum function requires that map values be numbers, arrays of \
    numbers, or objects. Objects cannot be mixed with other data structures. Objects can be \
    arbitrarily nested, provided that the values for all fields are themselves numbers, arrays of \
    numbers, or objects.";

const NUMBER: u8 = 0;
const ARRAY: u8 = 1;
const OBJECT: u8 = 2;
const OTHER: u8 = 3;

pub(super) struct Sum {
    pub is_limited: bool,
}

impl Sum {
    fn add_all<'a>(&self, terms: impl Iterator<Item = Term<'a>>, input_bytes: usize) -> Reduction {
        let mut sum: Option<Term<'_>> = None;
        for term in terms {
            let added = match (&mut sum, term) {
                (_, term @ Term::Other(_)) => Err(term),
                (Some(sum), term) => sum.add(term),
                (None, term) => {
                    sum = Some(term);
                    Ok(())
                }
            };
            if let Err(cause) = added {
                return Reduction::Failed(error(NOT_SUMMABLE, cause.to_json().as_deref()));
            }
        }
        let mut stored = Vec::new();
        sum.unwrap_or(Term::Number(Total::default())).store(&mut stored);
        if self.is_limited && stored.len() > STORED_BYTES_MAX {
            let sizes = format!("input size: {input_bytes} output size: {}", stored.len());
            let reason = format!("Reduce output must shrink more rapidly: {sizes}");
            return Reduction::Failed(error(&reason, None));
        }
        Reduction::Value(stored)
    }
}

impl Fold for Sum {
    fn reduce(&self, rows: &[Entry<'_>]) -> Reduction {
        // An error that a view emits, having read it from another, stays that error.
        let is_error = |value: &Json<'_>| {
            value.get("error").and_then(Json::escaped) == Some(ERROR_NAME.as_bytes())
        };
        let values = rows.iter().map(|row| row.value);
        if let Some(error) = values.clone().find(is_error) {
            return Reduction::Failed(error.to_string());
        }
        self.add_all(values.clone().map(Term::of), values.map(|value| value.bytes().len()).sum())
    }

    fn rereduce(&self, parts: &[&[u8]]) -> Option<Reduction> {
        let terms: Option<Vec<_>> =
            parts.iter().map(|part| Term::load(&mut Stored(part))).collect();
        Some(self.add_all(terms?.into_iter(), parts.iter().map(|part| part.len()).sum()))
    }

    fn answer(&self, stored: Vec<u8>) -> Option<Reduced> {
        let json = match Term::load(&mut Stored(&stored))? {
            // CouchDB begins with 0, which counts as `[0]` beside an array.
            Term::Array(elements) if elements.is_empty() => Some(b"[0]".to_vec()),
            sum => sum.to_json(),
        };
        Some(Reduced::Value(json.unwrap_or_else(|| error(OUT_OF_RANGE, None).into())))
    }

    /// CouchDB gives the error as the value of the row.
    fn failure(&self, error: String) -> Reduced {
        Reduced::Value(error.into())
    }
}

/// The JSON of an error. `reason` needs no escapes.
fn error(reason: &str, cause: Option<&[u8]>) -> String {
    let cause = cause.map(|cause| format!(r#","caused_by":{}"#, Json::new(cause)));
    format!(r#"{{"error":"{ERROR_NAME}","reason":"{reason}"{}}}"#, cause.unwrap_or_default())
}

/// A value, or the sum of several.
enum Term<'a> {
    Number(Total),
    /// Of numbers and others.
    Array(Vec<Term<'a>>),
    /// Names are JSON strings, as emitted until two objects are added, and sorted from then on.
    Object(Vec<(Json<'a>, Term<'a>)>),
    /// Nothing can be added to it, but it passes as long as nothing else has its place.
    Other(Json<'a>),
}

impl<'a> Term<'a> {
    fn of(value: Json<'a>) -> Self {
        match value.kind() {
            Kind::Array => Self::Array(value.elements().map(Self::of_element).collect()),
            Kind::Object => {
                Self::Object(value.members().map(|(name, value)| (name, Self::of(value))).collect())
            }
            _ => Self::of_element(value),
        }
    }

    fn of_element(value: Json<'a>) -> Self {
        match value.kind() {
            Kind::Number => Self::Number(Total::of(value)),
            _ => Self::Other(value),
        }
    }

    /// Adds `other`, or gives the part of either that cannot be added.
    fn add(&mut self, other: Self) -> Result<(), Self> {
        match (&mut *self, other) {
            (Self::Number(total), Self::Number(other)) => total.add(&other),
            (Self::Number(total), other @ Self::Array(_)) => {
                *self = Self::Array(vec![Self::Number(mem::take(total))]);
                self.add(other)?;
            }
            (Self::Array(sums), other @ Self::Number(_)) => add_elements(sums, vec![other])?,
            (Self::Array(sums), Self::Array(others)) => add_elements(sums, others)?,
            (Self::Object(sums), Self::Object(others)) => add_members(sums, others)?,
            (Self::Other(_), _) | (Self::Number(_) | Self::Array(_), Self::Object(_)) => {
                return Err(mem::replace(self, Self::Array(Vec::new())));
            }
            (_, other) => return Err(other),
        }
        Ok(())
    }

    fn to_json(&self) -> Option<Vec<u8>> {
        let mut json = Vec::new();
        self.write_json(&mut json).map(|()| json)
    }

    fn write_json(&self, out: &mut Vec<u8>) -> Option<()> {
        match self {
            Self::Number(total) => total.write_json(out),
            Self::Array(sums) => write_json_list(out, *b"[]", sums, |out, sum| sum.write_json(out)),
            Self::Object(sums) => write_json_list(out, *b"{}", sums, |out, (name, sum)| {
                out.extend_from_slice(name.bytes());
                out.push(b':');
                sum.write_json(out)
            }),
            Self::Other(value) => {
                out.extend_from_slice(value.bytes());
                Some(())
            }
        }
    }

    fn store(&self, out: &mut Vec<u8>) {
        match self {
            Self::Number(total) => {
                out.push(NUMBER);
                total.store(out);
            }
            Self::Array(sums) => {
                out.push(ARRAY);
                write_count(out, sums.len());
                sums.iter().for_each(|sum| sum.store(out));
            }
            Self::Object(sums) => {
                out.push(OBJECT);
                write_count(out, sums.len());
                for (name, sum) in sums {
                    write_bytes(out, name.bytes());
                    sum.store(out);
                }
            }
            Self::Other(value) => {
                out.push(OTHER);
                write_bytes(out, value.bytes());
            }
        }
    }

    fn load(stored: &mut Stored<'a>) -> Option<Self> {
        match stored.byte()? {
            NUMBER => Total::load(stored).map(Self::Number),
            ARRAY => stored.list(Self::load).map(Self::Array),
            OBJECT => stored
                .list(|stored| Some((Json::new(stored.bytes()?), Self::load(stored)?)))
                .map(Self::Object),
            OTHER => stored.bytes().map(Json::new).map(Self::Other),
            _ => None,
        }
    }
}

/// The cause of a failure is the rest of the array, from the element that is no number.
fn add_elements<'a>(sums: &mut Vec<Term<'a>>, mut others: Vec<Term<'a>>) -> Result<(), Term<'a>> {
    let shared = sums.len().min(others.len());
    for position in 0..shared {
        match (&mut sums[position], &others[position]) {
            (Term::Number(total), Term::Number(other)) => total.add(other),
            (Term::Number(_), _) => return Err(Term::Array(others.split_off(position))),
            _ => return Err(Term::Array(sums.split_off(position))),
        }
    }
    sums.extend(others.drain(shared..));
    Ok(())
}

fn add_members<'a>(
    sums: &mut Vec<(Json<'a>, Term<'a>)>,
    others: Vec<(Json<'a>, Term<'a>)>,
) -> Result<(), Term<'a>> {
    // Each sort finds sorted runs, and takes linear time.
    sums.sort_by_key(|(name, _)| name.escaped());
    let known = sums.len();
    for (name, other) in others {
        match sums[..known].binary_search_by_key(&name.escaped(), |(name, _)| name.escaped()) {
            Ok(position) => sums[position].1.add(other)?,
            Err(_) => sums.push((name, other)),
        }
    }
    if sums.len() > known {
        sums.sort_by_key(|(name, _)| name.escaped());
    }
    Ok(())
}
