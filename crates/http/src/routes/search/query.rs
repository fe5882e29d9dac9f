//! `_search`.

use chaise_engine::search::{Dialect, SearchReader};
use chaise_engine::{Error, Settings, blocking};
use chaise_text_index::query::{self, Grouping, Results};
use serde_json::{Value, json};

use super::answer::{Answer, bookmark, next_bookmark};
use super::parameters::Parameters;
use super::rows::{RowOptions, Rows};
use super::{facets, index_name, sorts};
use crate::error::{ApiError, Result};
use crate::request::Request;
use crate::response::Response;

/// CouchDB's bookmark for the place before every hit.
const START: &str = "g2o";
const GROUP_LIMIT_DEFAULT: usize = 10;
const NOT_IN_A_PARTITION: [&str; 7] =
    ["counts", "drilldown", "ranges", "group_field", "group_by", "group_sort", "group_limit"];

/// A request, as far as it can be read without the index.
struct Search {
    text: String,
    sort: Vec<String>,
    groups: Option<Groups>,
    rows: RowOptions,
    has_documents: bool,
    has_counts: bool,
    has_ranges: bool,
    /// All but the query, the order and the grouping.
    request: query::Request,
}

struct Groups {
    field: String,
    sort: Vec<String>,
    limit: usize,
    /// `group_by`, the older name of `group_field`, has older names in its answer too.
    has_old_names: bool,
}

pub async fn search(mut request: Request) -> Result<Response> {
    let database = request.database()?;
    let parameters = Parameters::read(&mut request).await?;
    let search = Search::read(&parameters, &request.settings, database.is_partitioned())?;
    let is_fresh = match parameters.text("stale")?.as_deref() {
        None => true,
        Some("ok") => false,
        Some(_) => return Err(ApiError::query_parse("stale only available as stale=ok")),
    };
    // There is one copy of an index, so every answer is stable.
    parameters.boolean("stable")?;
    let (name, partition) = (index_name(&request, Dialect::Search), &search.request.partition);
    let reader = database.read_search(name, partition.as_deref(), is_fresh).await?;
    blocking(move || search.answer(&reader)).await?.send(&database).await
}

impl Search {
    fn read(parameters: &Parameters, settings: &Settings, is_partitioned: bool) -> Result<Self> {
        let text = parameters.text("query")?.or(parameters.text("q")?);
        let text = text
            .ok_or_else(|| ApiError::query_parse("Query must include a 'q' or 'query' argument"))?;
        let partition = parameters.partition()?;
        if partition.is_some() && NOT_IN_A_PARTITION.iter().any(|name| parameters.has(name)) {
            return Err(ApiError::bad_request(
                "`partition` and any of `counts`, `drilldown`, `ranges`, `group_field`, \
                 `group_sort`, `group_limit` or `group_by` are incompatible",
            ));
        }
        let config = &settings.dreyfus;
        let (limit, limit_max) = if is_partitioned {
            (config.limit_partitions, config.max_limit_partitions)
        } else {
            (config.limit, config.max_limit)
        };
        let limit = usize::try_from(limit.min(limit_max)).unwrap_or(usize::MAX);
        let request = query::Request {
            partition,
            after: bookmark(parameters, START)?,
            limit: parameters.count("limit", 0..=limit_max)?.unwrap_or(limit),
            counts: parameters.json("counts")?.unwrap_or_default(),
            ranges: facets::ranges(parameters)?,
            drilldown: facets::drilldown(parameters)?,
            ..query::Request::new(query::Query::None)
        };
        let groups = Groups::read(parameters, config.max_group_limit)?;
        Ok(Self {
            text,
            sort: parameters.strings("sort")?,
            groups,
            rows: RowOptions::read(parameters)?,
            has_documents: parameters.boolean("include_docs")?.unwrap_or(false),
            has_counts: parameters.has("counts"),
            has_ranges: parameters.has("ranges"),
            request,
        })
    }

    /// Blocks.
    fn answer(mut self, reader: &SearchReader) -> Result<Answer> {
        self.request.query = reader.query(&self.text, None)?;
        self.request.sort = sorts(reader, &self.sort)?;
        self.request.grouping = self.groups.as_ref().map(|g| g.grouping(reader)).transpose()?;
        let rows = Rows::new(&self.rows, reader, &self.request.query)?;
        let results = reader.searcher().search(&self.request).map_err(Error::from)?;
        let mut answer = Answer::new(self.has_documents);
        let head = self.head(&results);
        if let Some(groups) = &self.groups {
            let (total, list) =
                if groups.has_old_names { ("total_hits", "hits") } else { ("total_rows", "rows") };
            answer.open(&head, "groups");
            for group in &results.groups {
                answer.open(&json!({"by": Value::from(&group.by), total: group.total}), list);
                rows.write(&group.hits, &mut answer);
                answer.close();
            }
        } else {
            answer.open(&head, "rows");
            rows.write(&results.hits, &mut answer);
        }
        answer.close();
        Ok(answer)
    }

    /// The members of the answer other than its rows or groups.
    fn head(&self, results: &Results) -> Value {
        let mut head = match &self.groups {
            None => json!({
                "total_rows": results.total,
                "bookmark": next_bookmark(&results.hits, self.request.after.as_ref(), START),
            }),
            Some(groups) if groups.has_old_names => json!({
                "total_hits": results.total,
                "total_grouped_hits": results.groups.iter().map(|group| group.total).sum::<u64>(),
            }),
            Some(_) => json!({"total_rows": results.total}),
        };
        if self.has_counts {
            head["counts"] = json!(results.counts);
        }
        if self.has_ranges {
            head["ranges"] = json!(results.ranges);
        }
        head
    }
}

impl Groups {
    fn read(parameters: &Parameters, limit_max: u64) -> Result<Option<Self>> {
        let sort = parameters.strings("group_sort")?;
        let limit = parameters.count("group_limit", 1..=limit_max)?.unwrap_or(GROUP_LIMIT_DEFAULT);
        let field = parameters.text("group_field")?.or(parameters.text("group_by")?);
        let has_old_names = !parameters.has("group_field");
        Ok(field.map(|field| Self { field, sort, limit, has_old_names }))
    }

    fn grouping(&self, reader: &SearchReader) -> Result<Grouping> {
        let (by, sort) = (reader.group_field(&self.field)?, sorts(reader, &self.sort)?);
        Ok(Grouping { by, sort, skip: 0, limit: self.limit })
    }
}
