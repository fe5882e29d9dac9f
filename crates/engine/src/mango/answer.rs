//! Answers `_find` and `_explain`, with what a query may ask beyond CouchDB's options.

use chaise_mango_index::{Advice, Answer, Query, SortLimits};
use serde_json::Value;

use super::{index_limits, named};
use crate::{Database, Error, Result};

impl Database {
    /// Begins the answer to a query. A sort is done in memory only if no index can serve it.
    pub async fn answer(&self, query: Query) -> Result<Answer> {
        let settings = self.settings();
        let limits = SortLimits {
            rows_max: settings.mango.sort_rows_max as usize,
            bytes_max: settings.mango.sort_bytes_max as usize,
        };
        if !query.allows_sort() {
            return Ok(Answer::new(self.find(query).await?, None, limits));
        }
        if !query.needs_memory_sort() {
            match self.find(query.clone()).await {
                Err(Error::Mango(refusal)) if query.may_sort_despite(&refusal) => {}
                cursor => return Ok(Answer::new(cursor?, None, limits)),
            }
        }
        let (query, order) = query.without_sort()?;
        Ok(Answer::new(self.find(query).await?, order, limits))
    }

    /// How a query would be answered, and the index that would serve it better.
    pub async fn explain_with_advice(&self, query: Query) -> Result<Value> {
        let indexes = named(&*self.design().await?);
        let limits = index_limits(&self.settings());
        let (advice, query) =
            crate::blocking(move || Advice::of(query, &indexes, &limits).map_err(Error::from))
                .await?;
        let mut explanation = self.explain(query).await?;
        advice.add_to(&mut explanation);
        Ok(explanation)
    }
}
