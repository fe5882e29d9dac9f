//! Running and explaining queries.

use chaise_document::Json;
use chaise_mango_index::{Contest, Cursor, LegReader, Plan, Query, QueryContext};
use serde_json::Value;

use super::{ATTEMPTS_MAX, declared, named, text};
use crate::design::Design;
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
            let plan = self.hold_contest(&query, &design).await?.into_plan(&query)?;
            match self.read_indexes(&plan, &design, query.waits_for_index()).await {
                Err(Error::Indexer(chaise_indexer::Error::Dropped)) if attempts < ATTEMPTS_MAX => {
                    attempts += 1;
                }
                readers => {
                    let readers = readers?;
                    // Taken after the rows, so that it holds every document that they name.
                    return Ok(Cursor::new(query, plan, self.snapshot()?, readers));
                }
            }
        }
    }

    /// How a query would be answered, and why no other index would answer it.
    pub async fn explain(&self, query: Query) -> Result<Value> {
        let contest = self.hold_contest(&query, &*self.design().await?).await?;
        let database = self.clone();
        crate::blocking(move || Ok(contest.explain(&query, database.name()))).await
    }

    /// Ranks the indexes by rule, and then by their rows as they stand. Waits for none of them.
    async fn hold_contest(&self, query: &Query, design: &Design) -> Result<Contest> {
        let mut contest = Contest::hold(query, &named(design), &text::named(design))?;
        let contenders = contest.contenders();
        if contenders.is_empty() {
            return Ok(contest);
        }
        let mut indexes = Vec::new();
        for (position, index) in declared(design).enumerate() {
            // One that cannot be read is not counted. If it wins all the same, the query says why.
            if contenders.contains(&position)
                && let Ok(handle) = self.index(index).await
            {
                indexes.push((position, handle));
            }
        }
        let (query, documents) = (query.clone(), self.snapshot()?);
        crate::blocking(move || {
            let readers =
                indexes.iter().filter_map(|(at, index)| Some((*at, index.reader().ok()?)));
            if let Err(error) = contest.weigh(&query, &readers.collect::<Vec<_>>(), &*documents) {
                tracing::warn!(%error, "the rows of a Mango index could not be counted");
            }
            Ok(contest)
        })
        .await
    }

    /// What each leg of a plan reads.
    async fn read_indexes(
        &self,
        plan: &Plan,
        design: &Design,
        must_be_current: bool,
    ) -> Result<Vec<LegReader>> {
        let mut readers = Vec::new();
        for position in plan.positions() {
            let of_text = position.and_then(|it| it.checked_sub(declared(design).count()));
            readers.push(if let Some(index) = position.and_then(|it| declared(design).nth(it)) {
                let sequence = must_be_current.then(|| self.state().sequence);
                LegReader::Rows(self.index(index).await?.read(sequence).await?)
            } else if let Some(index) = of_text.and_then(|it| text::declared(design).nth(it)) {
                let reader = self.read_text(index, must_be_current).await?;
                LegReader::Text(reader.clone(), self.searcher(reader))
            } else {
                LegReader::Ids
            });
        }
        Ok(readers)
    }
}
