//! What a node tells the others about its jobs. It is what `_scheduler` shows, so it has no secret.

use chaise_engine::User;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::Error;
use crate::scheduler::document::Origin;
use crate::scheduler::job::{Ending, Failure, Finished, Job};
use crate::scheduler::report::{describe_job, describe_task};

/// A job, as other nodes know it.
#[derive(Serialize, Deserialize)]
pub struct JobNote {
    pub node: String,
    pub ticket: i64,
    pub owner: Owner,
    pub document: Option<Origin>,
    /// Its row in `_scheduler/jobs`.
    pub job: Value,
    /// Its row in `_active_tasks`, but for the time, which would make every note a new one.
    pub task: Option<Value>,
}

/// As much of a job's user as decides who else may join or cancel it.
#[derive(Serialize, Deserialize)]
pub struct Owner {
    name: Option<String>,
    is_server_admin: bool,
}

impl JobNote {
    pub fn of(id: &str, job: &Job, node: &str) -> Self {
        let mut task = describe_task(id, job);
        if let Some(task) = &mut task {
            task["updated_on"] = Value::Null;
        }
        Self {
            node: node.to_owned(),
            ticket: job.ticket,
            owner: Owner::of(&job.user),
            document: job.document.clone(),
            job: describe_job(id, job),
            task,
        }
    }

    /// `None` for a job that is just arriving or leaving.
    pub fn read(note: Value) -> Option<Self> {
        serde_json::from_value(note).ok()
    }
}

impl Owner {
    pub fn of(user: &User) -> Self {
        Self { name: user.name.clone(), is_server_admin: user.is_server_admin() }
    }

    /// Refuses a user who may neither join nor cancel the job.
    pub fn admit(&self, user: &User) -> Result<(), Failure> {
        let is_own = user.name.is_some() && self.name == user.name && !self.is_server_admin;
        if is_own || user.is_server_admin() {
            return Ok(());
        }
        Err(Failure::new(401, "unauthorized", "You are not a server admin."))
    }
}

/// How a job ended; `None` if it was cancelled.
pub fn ending_note(ending: Option<&Ending>) -> Value {
    match ending {
        None => Value::Null,
        Some(Ok(Finished { answer, .. })) => json!({"answer": answer}),
        Some(Err(Failure { name, reason, .. })) => json!({"error": name, "reason": reason}),
    }
}

/// The answer or the failure that an ending holds; `None` if the job was cancelled.
pub fn read_ending(mut note: Value) -> Option<Result<Value, Failure>> {
    if let Some(answer) = note.get_mut("answer") {
        return Some(Ok(answer.take()));
    }
    let kinds = [
        Error::Invalid(String::new()),
        Error::DatabaseMissing(String::new()),
        Error::NotFound(String::new()),
        Error::Unauthorized(String::new()),
        Error::Forbidden(String::new()),
        Error::FilterChanged,
    ];
    let kind = kinds.into_iter().find(|kind| note["error"] == kind.name());
    let kind = kind.unwrap_or(Error::Failed(String::new()));
    Some(Err(Failure::new(kind.status(), kind.name(), note["reason"].as_str()?)))
}
