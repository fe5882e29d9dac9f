//! The `ranges` and `drilldown` of `_search`.

use std::collections::BTreeMap;
use std::ops::Bound;

use chaise_text_index::query::LabelledRange;
use serde_json::Value;

use super::parameters::{Parameters, invalid};
use crate::error::Result;

/// Reads `{"price": {"cheap": "[0 TO 10}"}}`.
pub fn ranges(parameters: &Parameters) -> Result<Vec<(String, Vec<LabelledRange>)>> {
    let fields: BTreeMap<String, BTreeMap<String, String>> =
        parameters.json("ranges")?.unwrap_or_default();
    let labelled = |(label, text): (String, String)| {
        let (lower, upper) = bounds(&text)
            .ok_or_else(|| invalid("ranges", format!("`{text}` is not a range of numbers")))?;
        Ok(LabelledRange { label, lower, upper })
    };
    fields
        .into_iter()
        .map(|(field, ranges)| {
            Ok((field, ranges.into_iter().map(labelled).collect::<Result<_>>()?))
        })
        .collect()
}

fn bounds(text: &str) -> Option<(Bound<f64>, Bound<f64>)> {
    let text = text.trim();
    let inner = text.strip_prefix(['[', '{'])?.strip_suffix([']', '}'])?;
    let [lower, "TO", upper] = inner.split_whitespace().collect::<Vec<_>>()[..] else {
        return None;
    };
    Some((bound(lower, text.starts_with('['))?, bound(upper, text.ends_with(']'))?))
}

fn bound(text: &str, is_included: bool) -> Option<Bound<f64>> {
    if text == "*" {
        return Some(Bound::Unbounded);
    }
    let number = text.parse().ok().filter(|number: &f64| !number.is_nan())?;
    Some(if is_included { Bound::Included(number) } else { Bound::Excluded(number) })
}

/// Reads each `["field", "value", …]`, and each array of those.
pub fn drilldown(parameters: &Parameters) -> Result<Vec<(String, Vec<String>)>> {
    let mut paths = Vec::new();
    for given in parameters.each_json::<Vec<Value>>("drilldown")? {
        if given.iter().all(Value::is_array) {
            paths.extend(given)
        } else {
            paths.push(given.into())
        }
    }
    let read = |path| {
        let names: Vec<String> =
            serde_json::from_value(path).map_err(|error| invalid("drilldown", error))?;
        match names.split_first() {
            Some((field, values)) if !values.is_empty() => Ok((field.clone(), values.to_vec())),
            _ => Err(invalid("drilldown", "a field and at least one value are needed")),
        }
    };
    paths.into_iter().map(read).collect()
}
