//! `_stats`: the sum, count, least, greatest and sum of squares of numbers.
//!
//! Stored: a tag, then a list, or the three totals and the JSON of the two extremes.

use chaise_document::Json;
use chaise_document::json::Kind;
use chaise_storage::Reduction;

use super::Reduced;
use super::builtin::Fold;
use super::stored::{Stored, write_bytes, write_count, write_json_list};
use super::total::{OUT_OF_RANGE, Total};
use crate::Entry;

/// How much of a value an error quotes. The error is stored at every level of the summaries.
const QUOTED_CHARACTERS_MAX: usize = 200;

const UNLIKE_SHAPES: &str =
    "The _stats function requires that map values be all numbers or all arrays of one length";

const FIGURES: u8 = 0;
const ARRAY: u8 = 1;

pub(super) struct Stats;

impl Fold for Stats {
    fn reduce(&self, rows: &[Entry<'_>]) -> Reduction {
        merge_all(rows.iter().map(|row| Shape::of(row.value)))
    }

    fn rereduce(&self, parts: &[&[u8]]) -> Option<Reduction> {
        let parts: Option<Vec<_>> =
            parts.iter().map(|part| Shape::load(&mut Stored(part))).collect();
        Some(merge_all(parts?.into_iter().map(Ok)))
    }

    fn answer(&self, stored: Vec<u8>) -> Option<Reduced> {
        let mut json = Vec::new();
        Some(match Shape::load(&mut Stored(&stored))?.write_json(&mut json) {
            Some(()) => Reduced::Value(json),
            None => self.failure(OUT_OF_RANGE.to_owned()),
        })
    }
}

fn merge_all<'a>(mut shapes: impl Iterator<Item = Result<Shape<'a>, String>>) -> Reduction {
    let first = shapes.next().unwrap_or(Ok(Shape::Array(Vec::new())));
    let merged = first.and_then(|mut all| {
        shapes.try_for_each(|shape| all.merge(&shape?))?;
        let mut stored = Vec::new();
        all.store(&mut stored);
        Ok(stored)
    });
    merged.map_or_else(Reduction::Failed, Reduction::Value)
}

/// The figures of each place in the values.
#[expect(clippy::large_enum_variant, reason = "a box would cost an allocation for every row")]
enum Shape<'a> {
    Figures { sum: Total, count: Total, squares: Total, min: Extreme<'a>, max: Extreme<'a> },
    Array(Vec<Shape<'a>>),
}

/// A least or greatest number, with the nearest double, which settles nearly every comparison.
#[derive(Clone, Copy)]
struct Extreme<'a> {
    json: Json<'a>,
    nearest: f64,
}

impl<'a> Extreme<'a> {
    fn of(json: Json<'a>) -> Self {
        let nearest = json.as_i64().map(|integer| integer as f64).or_else(|| json.as_f64());
        Self { json, nearest: nearest.unwrap_or_default() }
    }

    fn is_below(self, other: Self) -> bool {
        self.nearest < other.nearest
            || (self.nearest == other.nearest
                && self.json != other.json
                && chaise_collation::compare(self.json, other.json).is_lt())
    }
}

impl<'a> Shape<'a> {
    fn of(value: Json<'a>) -> Result<Self, String> {
        let field = |name: &str| match value.get(name) {
            Some(number) if number.kind() == Kind::Number => Ok(number),
            Some(other) => {
                Err(format!("non-numeric _stats input received for {name}: {}", quoted(other)))
            }
            None => {
                Err(format!("user _stats input missing required field {name} ({})", quoted(value)))
            }
        };
        match value.kind() {
            Kind::Number => {
                let (sum, only) = (Total::of(value), Extreme::of(value));
                let squares = sum.square_of_one();
                Ok(Self::Figures { sum, count: Total::one(), squares, min: only, max: only })
            }
            Kind::Object => Ok(Self::Figures {
                sum: Total::of(field("sum")?),
                count: Total::of(field("count")?),
                min: Extreme::of(field("min")?),
                max: Extreme::of(field("max")?),
                squares: Total::of(field("sumsqr")?),
            }),
            Kind::Array => {
                value.elements().map(Self::of).collect::<Result<_, _>>().map(Self::Array)
            }
            Kind::Null | Kind::Bool | Kind::String => Err(format!(
                "The _stats function requires that map values be numbers or arrays of numbers, \
                 not '{}'",
                quoted(value)
            )),
        }
    }

    fn merge(&mut self, other: &Self) -> Result<(), String> {
        match (self, other) {
            (
                Self::Figures { sum, count, squares, min, max },
                Self::Figures { sum: more, count: rows, squares: squared, min: low, max: high },
            ) => {
                sum.add(more);
                count.add(rows);
                squares.add(squared);
                if low.is_below(*min) {
                    *min = *low;
                }
                if max.is_below(*high) {
                    *max = *high;
                }
                Ok(())
            }
            (Self::Array(shapes), Self::Array(others)) if shapes.len() == others.len() => {
                shapes.iter_mut().zip(others).try_for_each(|(shape, other)| shape.merge(other))
            }
            _ => Err(UNLIKE_SHAPES.to_owned()),
        }
    }

    fn write_json(&self, out: &mut Vec<u8>) -> Option<()> {
        match self {
            Self::Figures { sum, count, squares, min, max } => {
                let (min, max) = (&Total::of(min.json), &Total::of(max.json));
                let figures = [
                    (r#""sum":"#, sum),
                    (r#""count":"#, count),
                    (r#""min":"#, min),
                    (r#""max":"#, max),
                    (r#""sumsqr":"#, squares),
                ];
                write_json_list(out, *b"{}", figures, |out, (label, total)| {
                    out.extend_from_slice(label.as_bytes());
                    total.write_json(out)
                })
            }
            Self::Array(shapes) => {
                write_json_list(out, *b"[]", shapes, |out, shape| shape.write_json(out))
            }
        }
    }

    fn store(&self, out: &mut Vec<u8>) {
        match self {
            Self::Figures { sum, count, squares, min, max } => {
                out.push(FIGURES);
                [sum, count, squares].iter().for_each(|total| total.store(out));
                [min, max].iter().for_each(|extreme| write_bytes(out, extreme.json.bytes()));
            }
            Self::Array(shapes) => {
                out.push(ARRAY);
                write_count(out, shapes.len());
                shapes.iter().for_each(|shape| shape.store(out));
            }
        }
    }

    fn load(stored: &mut Stored<'a>) -> Option<Self> {
        match stored.byte()? {
            FIGURES => Some(Self::Figures {
                sum: Total::load(stored)?,
                count: Total::load(stored)?,
                squares: Total::load(stored)?,
                min: Extreme::of(Json::new(stored.bytes()?)),
                max: Extreme::of(Json::new(stored.bytes()?)),
            }),
            ARRAY => stored.list(Self::load).map(Self::Array),
            _ => None,
        }
    }
}

fn quoted(value: Json<'_>) -> String {
    String::from_utf8_lossy(value.bytes()).chars().take(QUOTED_CHARACTERS_MAX).collect()
}
