//! The jobs of all nodes, each row with its `node`. This node's come from memory, and are current.

use std::collections::BTreeMap;

use chaise_engine::Result;
use jiff::Timestamp;
use serde_json::Value;

use super::Scheduler;
use super::placement::JobNote;

impl Scheduler {
    /// How many jobs all nodes have, and a page of them in the order of their ids.
    pub async fn jobs_of_all_nodes(
        &self,
        skip: usize,
        limit: usize,
    ) -> Result<(usize, Vec<Value>)> {
        let others = self.other_jobs().await?;
        let (mut total, own) = self.describe_jobs(0, skip.saturating_add(limit));
        let mut rows = self.by_id(own, "id");
        for (id, JobNote { node, job, .. }) in others {
            total += usize::from(!rows.contains_key(&id));
            rows.entry(id).or_insert_with(|| on_node(job, &node));
        }
        Ok((total, rows.into_values().skip(skip).take(limit).collect()))
    }

    /// The job with this id, on whichever node it is.
    pub async fn job_on_any_node(&self, id: &str) -> Result<Option<Value>> {
        match (self.describe_job(id), &self.placement) {
            (Some(row), _) => Ok(Some(on_node(row, self.engine.node_name()))),
            (None, Some(placement)) => {
                Ok(placement.job(id).await?.map(|note| on_node(note.job, &note.node)))
            }
            (None, None) => Ok(None),
        }
    }

    /// The jobs that are running on any node, as rows of `_active_tasks`.
    pub async fn tasks_of_all_nodes(&self) -> Result<Vec<Value>> {
        let others = self.other_jobs().await?;
        let mut rows = self.by_id(self.active_tasks(), "replication_id");
        for (id, JobNote { node, task, .. }) in others {
            if let Some(mut task) = task {
                task["updated_on"] = Timestamp::now().as_second().into();
                rows.entry(id).or_insert_with(|| on_node(task, &node));
            }
        }
        Ok(rows.into_values().collect())
    }

    async fn other_jobs(&self) -> Result<Vec<(String, JobNote)>> {
        let Some(placement) = &self.placement else { return Ok(Vec::new()) };
        Ok(placement.other_jobs().await?)
    }

    fn by_id(&self, own: Vec<Value>, member: &str) -> BTreeMap<String, Value> {
        let id = |row: &Value| row[member].as_str().unwrap_or_default().to_owned();
        own.into_iter().map(|row| (id(&row), on_node(row, self.engine.node_name()))).collect()
    }
}

fn on_node(mut row: Value, node: &str) -> Value {
    row["node"] = node.into();
    row
}
