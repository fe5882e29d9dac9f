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
        let in_memory =
            query.allows_sort() && query.sorts_in_memory(&named(&*self.design().await?));
        let (query, order) = if in_memory { query.without_sort()? } else { (query, None) };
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
