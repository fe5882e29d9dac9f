//! Reading, cancelling and waiting for the jobs of other nodes.

use std::collections::HashMap;
use std::time::Duration;

use chaise_storage::{Claim, Result};
use serde_json::Value;
use tokio::time::{sleep, timeout};

use super::notes::{JobNote, read_ending};
use super::{DOCUMENTS, ENDINGS, JOBS, OUTAGE_PAUSE, Placement};
use crate::scheduler::document::DocumentKey;
use crate::scheduler::job::Failure;

/// How often a job is looked at that is waited for, if no claim is released meanwhile.
const WATCH_PERIOD: Duration = Duration::from_millis(250);

/// What the holders of documents say about them.
#[derive(Default)]
pub struct DocumentNotes(HashMap<String, Value>);

impl DocumentNotes {
    /// The state of this revision, if a node has taken it up.
    pub fn state(&self, key: &DocumentKey, revision: &Value) -> Option<Value> {
        let note = self.0.get(&key.name()).filter(|note| note["revision"] == *revision)?;
        Some(note["state"].clone())
    }
}

impl Placement {
    /// The notes on one document, or on all. Blocks.
    pub fn document_notes(&self, only: Option<&DocumentKey>) -> Result<DocumentNotes> {
        let claims = match only {
            Some(key) => Vec::from_iter(self.cluster.claim_on(DOCUMENTS, &key.name()).wait()?),
            None => self.cluster.claims(DOCUMENTS).wait()?,
        };
        Ok(DocumentNotes(claims.into_iter().map(|claim| (claim.name, claim.note)).collect()))
    }

    /// The jobs of the other nodes, with their ids.
    pub async fn other_jobs(&self) -> Result<Vec<(String, JobNote)>> {
        let claims = self.cluster.claims(JOBS).await?;
        let own = *self.cluster.session().borrow();
        let others = claims.into_iter().filter(|claim| Some(claim.session) != own);
        let read = |Claim { name, note, .. }| Some((name, JobNote::read(note)?));
        Ok(others.filter_map(read).collect())
    }

    /// The job with this id, as its node last described it.
    pub async fn job(&self, id: &str) -> Result<Option<JobNote>> {
        Ok(self.cluster.claim_on(JOBS, id).await?.and_then(|claim| JobNote::read(claim.note)))
    }

    /// Has a job cancelled by its node, and waits until no node shows it.
    pub async fn cancel(&self, id: &str, ticket: i64) -> Result<()> {
        self.cluster.ask_holder(JOBS, id, ticket).await?;
        self.wait_until_gone(id, ticket).await
    }

    /// Waits until no node shows or joins this job any more.
    pub async fn wait_until_gone(&self, id: &str, ticket: i64) -> Result<()> {
        let mut news = self.cluster.claim_news();
        while self.job(id).await?.is_some_and(|job| job.ticket == ticket) {
            let _ = timeout(WATCH_PERIOD, news.changed()).await;
        }
        Ok(())
    }

    /// Waits for the end of another node's one-shot job, through any outage.
    pub async fn outcome(&self, id: &str, ticket: i64) -> Outcome {
        loop {
            let ending = async {
                self.wait_until_gone(id, ticket).await?;
                self.cluster.claim_on(ENDINGS, &ticket.to_string()).await
            };
            match ending.await {
                Ok(Some(claim)) => {
                    return read_ending(claim.note).map_or(Outcome::Cancelled, Outcome::Ended);
                }
                Ok(None) => return Outcome::Abandoned,
                Err(_) => sleep(OUTAGE_PAUSE).await,
            }
        }
    }
}

/// What became of another node's one-shot job.
pub enum Outcome {
    Ended(Result<Value, Failure>),
    Cancelled,
    /// Its node died or lost its session.
    Abandoned,
}
