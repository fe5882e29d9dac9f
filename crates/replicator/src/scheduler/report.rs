//! Jobs and documents as `_scheduler` and `_active_tasks` show them. Nothing here holds a secret.

use chaise_document::{Json, id};
use chaise_engine::{Database, Result, Settings};
use chaise_storage::{Direction, Flow, KeyRange};
use jiff::Timestamp;
use serde_json::{Value, json};

use super::Scheduler;
use super::document::{DocumentKey, Stage, has_ended};
use super::job::{Event, Job};
use super::placement::DocumentNotes;
use super::watcher::value_of;
use crate::Spec;

/// The states that a replication document can be in.
pub const DOCUMENT_STATES: [&str; 7] =
    ["initializing", "error", "running", "pending", "crashing", "completed", "failed"];

impl Scheduler {
    /// How many jobs this node has, and a page of them in the order of their ids.
    pub fn describe_jobs(&self, skip: usize, limit: usize) -> (usize, Vec<Value>) {
        let jobs = self.jobs.lock();
        let claimed = || jobs.by_id.iter().filter(|(_, job)| job.may_run);
        let page = claimed().skip(skip).take(limit).map(|(id, job)| describe_job(id, job));
        (claimed().count(), page.collect())
    }

    /// This node's job with this id.
    pub fn describe_job(&self, id: &str) -> Option<Value> {
        self.jobs.lock().by_id.get(id).filter(|job| job.may_run).map(|job| describe_job(id, job))
    }

    /// The jobs that are running on this node, as rows of `_active_tasks`.
    pub fn active_tasks(&self) -> Vec<Value> {
        self.jobs.lock().by_id.iter().filter_map(|(id, job)| describe_task(id, job)).collect()
    }

    /// Shows `visit` the state of each replication document in a range of ids. Blocks.
    pub fn describe_documents(
        &self,
        database: &Database,
        range: &KeyRange,
        direction: Direction,
        mut visit: impl FnMut(Value) -> Flow,
    ) -> Result<()> {
        let notes = self.document_notes(None)?;
        database.snapshot()?.scan_documents(range, direction, &mut |id, record| {
            if id::is_design(id) {
                return Flow::Continue(());
            }
            visit(self.state_of(database, id, &value_of(id, record), &notes))
        })?;
        Ok(())
    }

    /// The state of one replication document. Blocks.
    pub fn describe_document(&self, database: &Database, id: &str) -> Result<Option<Value>> {
        let json = database.read_json(id)?.filter(|_| !id::is_design(id));
        let notes = self.document_notes(Some(&DocumentKey::new(database, id)))?;
        Ok(json.map(|json| self.state_of(database, id, &Json::new(&json).to_value(), &notes)))
    }

    fn document_notes(&self, only: Option<&DocumentKey>) -> Result<DocumentNotes> {
        let notes = self.placement.as_ref().map(|placement| placement.document_notes(only));
        Ok(notes.transpose()?.unwrap_or_default())
    }

    fn state_of(
        &self,
        database: &Database,
        id: &str,
        document: &Value,
        notes: &DocumentNotes,
    ) -> Value {
        // An address that cannot be parsed could hide a password anywhere.
        let ends = json!({"source": document["source"], "target": document["target"]});
        let ends = Spec::parse(&ends, &database.settings()).ok();
        let mut row = json!({
            "database": database.name(),
            "doc_id": id,
            "id": null,
            "source": ends.as_ref().map(|ends| ends.source.to_string()),
            "target": ends.as_ref().map(|ends| ends.target.to_string()),
        });
        let key = DocumentKey::new(database, id);
        let state = if has_ended(document) {
            ended_state(document)
        } else {
            let is_here = self.placement.is_none() || self.documents.lock().contains_key(&key);
            let noted = if is_here { None } else { notes.state(&key, &document["_rev"]) };
            noted.unwrap_or_else(|| {
                let mut state = self.live_state(&key, document);
                state["node"] = is_here.then(|| self.engine.node_name()).into();
                state
            })
        };
        merge(&mut row, state);
        row
    }

    pub(super) fn live_state(&self, key: &DocumentKey, document: &Value) -> Value {
        let documents = self.documents.lock();
        let tracked = documents.get(key).filter(|tracked| tracked.revision == document["_rev"]);
        let now = Timestamp::now();
        let mut state = json!({
            "state": "initializing",
            "info": null,
            "error_count": 0,
            "last_updated": iso8601(tracked.map_or(now, |tracked| tracked.updated_at)),
            "start_time": iso8601(tracked.map_or(now, |tracked| tracked.seen_at)),
        });
        let more = match tracked.map(|tracked| &tracked.stage) {
            None | Some(Stage::Initializing) => json!({}),
            Some(Stage::Error(failure, count)) => {
                json!({"state": "error", "info": {"error": failure.to_string()}, "error_count": count})
            }
            Some(Stage::Scheduled(id)) => match self.jobs.lock().by_id.get(id) {
                Some(job) if !job.may_run => json!({}),
                Some(job) => job_state(id, job, &self.engine.settings()),
                // The job has just ended, and its state is on the way to the document.
                None => json!({"id": id, "state": "running"}),
            },
        };
        merge(&mut state, more);
        state
    }
}

fn ended_state(document: &Value) -> Value {
    let (state, time) = (&document["_replication_state"], &document["_replication_state_time"]);
    let (info, errors, start) = if state == "failed" {
        (json!({"error": document["_replication_state_reason"]}), 1, Some(time.clone()))
    } else {
        let mut statistics =
            document["_replication_stats"].as_object().cloned().unwrap_or_default();
        let start = statistics.shift_remove("start_time");
        (statistics.into(), 0, start)
    };
    json!({"state": state, "error_count": errors, "info": info, "start_time": start, "last_updated": time})
}

fn job_state(id: &str, job: &Job, settings: &Settings) -> Value {
    let latest = job.history.front();
    let (state, info) = match latest {
        _ if job.run.is_some() => ("running", job.progress.report().into()),
        Some((_, Event::Crashed(failure))) => ("crashing", json!({"error": failure.to_string()})),
        _ => ("pending", job.progress.report().into()),
    };
    json!({
        "id": id,
        "state": state,
        "info": info,
        "error_count": job.crashes(settings),
        "last_updated": latest.map(|(time, _)| iso8601(*time)),
        "source_proxy": job.spec.source.proxy(),
        "target_proxy": job.spec.target.proxy(),
    })
}

/// The members that a job has in `_scheduler/jobs` and in `_active_tasks`.
fn describe_origin(job: &Job) -> Value {
    json!({
        "database": job.document.as_ref().map(|origin| &origin.key.database),
        "doc_id": job.document.as_ref().map(|origin| &origin.key.id),
        // Clients tell a running job by its having an Erlang process id.
        "pid": job.run.as_ref().map(|run| format!("<0.{}.0>", run.began_at.as_microsecond())),
        "source": job.spec.source.to_string(),
        "target": job.spec.target.to_string(),
        "user": job.user.name,
    })
}

pub(super) fn describe_job(id: &str, job: &Job) -> Value {
    let describe_event = |(time, event): &(Timestamp, Event)| {
        let mut described = match event {
            Event::Added => json!({"type": "added"}),
            Event::Started => json!({"type": "started"}),
            Event::Stopped => json!({"type": "stopped"}),
            Event::Crashed(failure) => json!({"type": "crashed", "reason": failure.to_string()}),
        };
        described["timestamp"] = iso8601(*time).into();
        described
    };
    let mut row = json!({
        "id": id,
        "info": job.progress.report(),
        "history": job.history.iter().map(describe_event).collect::<Vec<_>>(),
        "start_time": iso8601(job.added_at),
    });
    merge(&mut row, describe_origin(job));
    row
}

pub(super) fn describe_task(id: &str, job: &Job) -> Option<Value> {
    let mut row = json!({
        "type": "replication",
        "replication_id": id,
        "continuous": job.spec.is_continuous,
        "checkpoint_interval": job.spec.tuning.checkpoint_interval.as_millis() as u64,
        "started_on": job.run.as_ref()?.began_at.as_second(),
        "updated_on": Timestamp::now().as_second(),
    });
    merge(&mut row, describe_origin(job));
    merge(&mut row, job.progress.report().into());
    Some(row)
}

fn merge(object: &mut Value, more: Value) {
    if let (Value::Object(object), Value::Object(more)) = (object, more) {
        object.extend(more);
    }
}

/// A time in whole seconds, as `2025-01-31T12:00:00Z`.
pub fn iso8601(time: Timestamp) -> String {
    format!("{time:.0}")
}
