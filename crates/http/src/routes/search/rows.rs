//! The rows of a `_search` answer, with their stored fields and highlights.

use chaise_engine::Error;
use chaise_engine::search::SearchReader;
use chaise_text_index::query::{HighlightOptions, Highlighter, Hit, Query};
use serde_json::{Map, Value, json};

use super::answer::{Answer, stored_fields};
use super::parameters::Parameters;
use crate::error::Result;

/// What a request wants to see of each hit.
pub struct RowOptions {
    include_fields: Option<Vec<String>>,
    highlight_fields: Option<Vec<String>>,
    highlight: HighlightOptions,
}

impl RowOptions {
    pub fn read(parameters: &Parameters) -> Result<Self> {
        // A query string has a tag as a JSON string, but `<b>` can only mean itself.
        let tag = |name| parameters.json(name).or_else(|_| parameters.text(name));
        let count = |name| parameters.count(name, 1..=u32::MAX.into());
        let default = HighlightOptions::default();
        Ok(Self {
            include_fields: parameters.json("include_fields")?,
            highlight_fields: parameters.json("highlight_fields")?,
            highlight: HighlightOptions {
                pre_tag: tag("highlight_pre_tag")?.unwrap_or(default.pre_tag),
                post_tag: tag("highlight_post_tag")?.unwrap_or(default.post_tag),
                number: count("highlight_number")?.unwrap_or(default.number),
                size: count("highlight_size")?.unwrap_or(default.size),
            },
        })
    }
}

/// Writes the hits of one search.
pub struct Rows<'a> {
    options: &'a RowOptions,
    reader: &'a SearchReader,
    highlighters: Vec<(&'a String, Highlighter<'a>)>,
}

impl<'a> Rows<'a> {
    pub fn new(
        options: &'a RowOptions,
        reader: &'a SearchReader,
        query: &'a Query,
    ) -> Result<Self> {
        let limits = reader.searcher().limits();
        let fields = options.highlight_fields.as_deref().unwrap_or_default();
        if fields.len() > limits.clauses_max {
            let reason = format!("highlight_fields may name {} fields.", limits.clauses_max);
            return Err(Error::BadRequest(reason).into());
        }
        let highlighters = fields
            .iter()
            .map(|field| Ok((field, Highlighter::new(query, field, &options.highlight, limits)?)))
            .collect::<Result<_, Error>>()?;
        Ok(Self { options, reader, highlighters })
    }

    /// Adds `hits` to the open array of `answer`.
    pub fn write(&self, hits: &[Hit], answer: &mut Answer) {
        let included = self.options.include_fields.as_ref();
        for hit in hits {
            // CouchDB ends the order with a number that breaks ties. Here the id does that.
            let order = hit.order.iter().map(Value::from).chain([hit.entry.into()]);
            let mut row = json!({
                "id": hit.id,
                "order": order.collect::<Value>(),
                "fields": stored_fields(hit, |name| included.is_none_or(|all| all.contains(name))),
            });
            if self.options.highlight_fields.is_some() {
                row["highlights"] = self.highlights(hit).into();
            }
            answer.row(&row, &hit.id);
        }
    }

    fn highlights(&self, hit: &Hit) -> Map<String, Value> {
        let of_field = |(field, highlighter): &(&String, Highlighter<'_>)| {
            let analyzer = self.reader.analyzers().for_field(field);
            let values = hit.stored.iter().filter(|(name, _)| name == *field);
            let fragments = values
                .filter_map(|(_, value)| value.as_str())
                .flat_map(|text| highlighter.fragments(text, analyzer));
            ((*field).clone(), fragments.take(self.options.highlight.number).collect())
        };
        self.highlighters.iter().map(of_field).collect()
    }
}
