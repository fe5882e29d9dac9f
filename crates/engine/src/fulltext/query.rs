//! Searches of one `fulltext` index, or of several as if they were one.

use std::collections::BTreeMap;

use chaise_text_index::query::{
    Hit, Query, Request, Searcher, Sort, SortBy, SortValue, merge_hits,
};
use serde_json::{Map, Value};

use super::options::Type;
use super::{FulltextReader, fields, json_number};
use crate::{Error, Result};

/// What a search asks for.
#[derive(Debug, Clone)]
pub struct Search {
    /// In Lucene's syntax.
    pub query: String,
    /// Fields with commas between, each perhaps after `/` to ascend or `\` to descend.
    pub sort: Option<String>,
    /// Rows to pass over.
    pub skip: usize,
    /// Rows to return.
    pub limit: usize,
}

/// What a search finds.
#[derive(Debug)]
pub struct Found {
    /// The exact number of matches.
    pub total: u64,
    /// The keys of the order; none if it is by score.
    pub sort: Vec<SortKey>,
    /// The page of matches.
    pub rows: Vec<Row>,
}

/// One key of an order.
#[derive(Debug)]
pub struct SortKey {
    /// The name of the field.
    pub field: String,
    /// Whether the greatest value comes first.
    pub is_descending: bool,
    /// Lucene's name for what is compared, as `string` or `long`.
    pub kind: &'static str,
}

/// One `Document` that matches.
#[derive(Debug)]
pub struct Row {
    /// The id of the document that gave it.
    pub id: String,
    /// How well it matches.
    pub score: f32,
    /// Its value for each key of the order.
    pub order: Vec<Value>,
    /// Its stored fields. One with several values is an array.
    pub fields: Map<String, Value>,
}

/// A query in the terms of the indexes.
#[derive(Debug)]
pub struct Rewritten {
    /// In Lucene's syntax, with each pattern replaced by the terms that it finds.
    pub query: String,
    /// How many `Document`s hold each term, by `field:term`.
    pub frequencies: BTreeMap<String, u64>,
}

impl FulltextReader {
    /// Answers a search.
    pub fn search(&self, search: &Search) -> Result<Found> {
        let keys = search.sort.iter().flat_map(|sort| sort.split(','));
        let keys = keys.map(|key| self.sort_key(key.trim())).collect::<Result<Vec<_>>>()?;
        let sort: Vec<Sort> = keys.iter().map(SortKey::sort).collect();
        // Any of several indexes may hold the whole page, and all that comes before it.
        let skipped_early = if self.indexes.len() == 1 { search.skip } else { 0 };
        let skipped_late = search.skip - skipped_early;
        let limit = search.limit.saturating_add(skipped_late);
        let (mut total, mut hits) = (0, Vec::new());
        for (searcher, query) in self.parse(&search.query)? {
            let request =
                Request { sort: sort.clone(), skip: skipped_early, limit, ..Request::new(query) };
            let results = searcher.search(&request)?;
            total += results.total;
            merge_hits(&mut hits, results.hits, &sort)?;
            hits.truncate(limit);
        }
        let rows = hits.into_iter().skip(skipped_late).map(Row::from).collect();
        Ok(Found { total, sort: keys, rows })
    }

    /// Shows what a query stands for.
    pub fn rewrite(&self, query: &str) -> Result<Rewritten> {
        let (mut queries, mut frequencies) = (Vec::new(), BTreeMap::new());
        for (searcher, query) in self.parse(query)? {
            let (query, terms) = searcher.rewrite(&query)?;
            if !queries.contains(&query) {
                queries.push(query);
            }
            for term in terms {
                *frequencies.entry(format!("{}:{}", term.field, term.text)).or_default() +=
                    term.entries;
            }
        }
        Ok(Rewritten { query: Query::any_of(queries).to_string(), frequencies })
    }

    /// The query as each index reads it. One that cannot, as when a field holds numbers there
    /// and words elsewhere, is passed over unless none can.
    fn parse(&self, text: &str) -> Result<Vec<(&Searcher, Query)>> {
        let (mut queries, mut refusal) = (Vec::new(), None);
        for (source, searcher) in &self.indexes {
            match fields::parse(text, searcher, &source.analyzers)? {
                Ok(query) => queries.push((searcher, query)),
                Err(error) => refusal = Some(error),
            }
        }
        match refusal {
            Some(error) if queries.is_empty() => Err(error.into()),
            _ => Ok(queries),
        }
    }

    /// Reads a key such as `\year` or `/year<int>`. Without a type, the field's values decide.
    fn sort_key(&self, key: &str) -> Result<SortKey> {
        let name = key.strip_prefix(['/', '\\']).unwrap_or(key);
        let typed = name.strip_suffix('>').and_then(|name| name.rsplit_once('<'));
        let field = typed.map_or(name, |(field, _)| field);
        if field.is_empty() {
            return Err(Error::BadQuery("Each key of `sort` must name a field.".into()));
        }
        let mut types = Vec::new();
        for (_, searcher) in &self.indexes {
            types.extend(fields::uses(searcher, field)?.into_iter().map(|(kind, _)| kind));
        }
        let kind = match typed {
            Some((_, name)) => Type::named(name)
                .map_err(|reason| Error::BadQuery(format!("In `sort`: {reason}")))?,
            None => types.into_iter().find(|kind| kind.is_numeric()).unwrap_or(Type::String),
        };
        let kind = match kind {
            Type::Text => Type::String,
            Type::Date => Type::Long,
            kind => kind,
        };
        Ok(SortKey { field: field.into(), is_descending: key.starts_with('\\'), kind: kind.name() })
    }
}

impl SortKey {
    fn sort(&self) -> Sort {
        let by = if self.kind == Type::String.name() { SortBy::String } else { SortBy::Number };
        Sort { by: by(self.field.clone()), is_descending: self.is_descending }
    }
}

impl From<Hit> for Row {
    fn from(hit: Hit) -> Self {
        let mut fields = Map::new();
        for (name, value) in hit.stored {
            match fields.get_mut(&name) {
                None => drop(fields.insert(name, value)),
                Some(Value::Array(values)) => values.push(value),
                Some(first) => *first = vec![first.take(), value].into(),
            }
        }
        let order = hit.order.iter().map(|value| match value {
            SortValue::Number(number) => json_number(*number),
            value => value.into(),
        });
        Self { order: order.collect(), id: hit.id, score: hit.score, fields }
    }
}
