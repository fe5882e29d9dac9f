//! Running and explaining queries.

use chaise_document::Json;
use chaise_indexer::OrderedReader;
use chaise_mango_index::{Cursor, Plan, Query, QueryContext, explain};
use serde_json::Value;

use super::{ATTEMPTS_MAX, MangoIndex, declared, named};
use crate::design::Declared;
use crate::{Database, Error, Result};

impl Database {
    /// Reads the body of `_find` or `_explain`. `partition` is the one that the URL names.
    pub fn parse_query(&self, body: Json<'_>, partition: Option<&str>) -> Result<Query> {
        let settings = self.settings();
        let context = QueryContext {
            default_limit: settings.mango.default_limit,
            scan_warning_threshold: settings.mango.index_scan_warning_threshold,
            is_partitioned_database: self.identity().properties.partitioned,
            partition,
        };
        Ok(Query::parse(body, &context)?)
    }

    /// Plans a query and waits until its index holds every write acknowledged before this call,
    /// unless the query declines to wait.
    pub async fn find(&self, query: Query) -> Result<Cursor> {
        let mut attempts = 1;
        loop {
            let design = self.design().await?;
            let plan = Plan::choose(&query, &named(&design))?;
            let rows = match plan.position().and_then(|position| declared(&design).nth(position)) {
                None => None,
                Some(index) => match self.read_index(index, query.waits_for_index()).await {
                    Err(Error::Indexer(chaise_indexer::Error::Dropped))
                        if attempts < ATTEMPTS_MAX =>
                    {
                        attempts += 1;
                        continue;
                    }
                    rows => Some(rows?),
                },
            };
            // Taken after the rows, so that it holds every document that they name.
            return Ok(Cursor::new(query, plan, self.snapshot()?, rows));
        }
    }

    /// How a query would be answered, and why no other index would answer it.
    pub async fn explain(&self, query: Query) -> Result<Value> {
        let indexes = named(&*self.design().await?);
        let database = self.clone();
        crate::blocking(move || Ok(explain(&query, &indexes, database.name())?)).await
    }

    async fn read_index(
        &self,
        index: &Declared<MangoIndex>,
        must_be_current: bool,
    ) -> Result<OrderedReader> {
        let handle = self.index(index).await?;
        Ok(handle.read(must_be_current.then(|| self.state().sequence)).await?)
    }
}
