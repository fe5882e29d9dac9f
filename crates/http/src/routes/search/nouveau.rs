//! `_nouveau`.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Bound;
use std::time::Instant;

use chaise_engine::search::Dialect;
use chaise_engine::{Error, blocking};
use chaise_text_index::query::{self, Hit, LabelledRange, Query, Sort, SortBy, SortValue};
use serde::Deserialize;
use serde_json::{Value, json};

use super::answer::{Answer, bookmark, next_bookmark, stored_fields};
use super::parameters::Parameters;
use super::{index_name, sorts};
use crate::error::{ApiError, Result};
use crate::request::Request;
use crate::response::Response;

/// CouchDB's bookmark for the place before every hit.
const START: &str = "W10=";
const LIMIT_DEFAULT: usize = 25;
const TOP_N_DEFAULT: usize = 10;

pub async fn search(mut request: Request) -> Result<Response> {
    if request.is_post() {
        request.require_json_type()?;
    }
    let database = request.database()?;
    let parameters = Parameters::read(&mut request).await?;
    let text =
        parameters.text("q")?.ok_or_else(|| ApiError::query_parse("q parameter is mandatory"))?;
    let (locale, sort) = (parameters.text("locale")?, parameters.strings("sort")?);
    let top_n = parameters.count("top_n", 1..=request.settings.nouveau.max_top_n)?;
    let top_n = top_n.unwrap_or(TOP_N_DEFAULT);
    let mut answer = Answer::new(parameters.boolean("include_docs")?.unwrap_or(false));
    let mut search = query::Request {
        partition: parameters.partition()?,
        after: bookmark(&parameters, START)?,
        limit: parameters.count("limit", 1..=u32::MAX.into())?.unwrap_or(LIMIT_DEFAULT),
        counts: parameters.json("counts")?.unwrap_or_default(),
        ranges: ranges(&parameters)?,
        ..query::Request::new(Query::None)
    };

    let (name, started) = (index_name(&request, Dialect::Nouveau), Instant::now());
    let is_fresh = parameters.boolean("update")?.unwrap_or(true);
    let reader = database.read_search(name, search.partition.as_deref(), is_fresh).await?;
    let update_latency = if is_fresh { started.elapsed().as_micros().div_ceil(1000) } else { 0 };

    let answer = blocking(move || {
        search.query = reader.query(&text, locale.as_deref())?;
        search.sort = sorts(&reader, &sort)?;
        let results = reader.searcher().search(&search).map_err(Error::from)?;
        let head = json!({
            "total_hits": results.total,
            "total_hits_relation": "EQUAL_TO",
            "bookmark": next_bookmark(&results.hits, search.after.as_ref(), START),
            "counts": parameters.has("counts").then(|| largest(results.counts, top_n)),
            "ranges": parameters.has("ranges").then(|| largest(results.ranges, top_n)),
            "update_latency": update_latency,
        });
        answer.open(&head, "hits");
        for hit in &results.hits {
            let fields = stored_fields(hit, |_| true);
            let row = json!({"id": hit.id, "order": order(hit, &search.sort), "fields": fields});
            answer.row(&row, &hit.id);
        }
        answer.close();
        Ok::<_, ApiError>(answer)
    });
    answer.await?.send(&database).await
}

/// A range of numbers as a request gives it.
#[derive(Deserialize)]
struct Range {
    label: String,
    min: Option<f64>,
    max: Option<f64>,
    min_inclusive: Option<bool>,
    max_inclusive: Option<bool>,
}

fn ranges(parameters: &Parameters) -> Result<Vec<(String, Vec<LabelledRange>)>> {
    let fields: BTreeMap<String, Vec<Range>> = parameters.json("ranges")?.unwrap_or_default();
    let bound = |number, is_inclusive| match (number, is_inclusive) {
        (None, _) => Bound::Unbounded,
        (Some(number), Some(false)) => Bound::Excluded(number),
        (Some(number), _) => Bound::Included(number),
    };
    let labelled = |range: Range| LabelledRange {
        lower: bound(range.min, range.min_inclusive),
        upper: bound(range.max, range.max_inclusive),
        label: range.label,
    };
    let of_field = |(field, all): (_, Vec<_>)| (field, all.into_iter().map(labelled).collect());
    Ok(fields.into_iter().map(of_field).collect())
}

/// The `top_n` largest counts of each field, less those of zero.
fn largest(fields: BTreeMap<String, BTreeMap<String, u64>>, top_n: usize) -> Value {
    let of_field = |(field, counts): (String, BTreeMap<String, u64>)| {
        let mut counts: Vec<_> = counts.into_iter().filter(|(_, count)| *count > 0).collect();
        counts.sort_by_key(|(_, count)| Reverse(*count));
        (field, counts.into_iter().take(top_n).collect::<Value>())
    };
    fields.into_iter().map(of_field).collect()
}

/// A hit's place in the order, which ends with its id. Each value names its Java type.
fn order(hit: &Hit, sort: &[Sort]) -> Value {
    let typed = |(place, value): (usize, &SortValue)| {
        let is_score = sort.get(place).is_none_or(|key| key.by == SortBy::Score);
        match value {
            SortValue::Missing => json!({"@type": "null"}),
            SortValue::Number(score) if is_score => json!({"@type": "float", "value": score}),
            SortValue::Number(number) => json!({"@type": "double", "value": number}),
            SortValue::String(text) => json!({"@type": "string", "value": text}),
        }
    };
    let ends_with_id = sort.last().is_some_and(|key| key.by == SortBy::Id);
    let id = (!ends_with_id).then(|| SortValue::String(hit.id.clone()));
    hit.order.iter().chain(&id).enumerate().map(typed).collect()
}
