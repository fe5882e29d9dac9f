//! What to replicate: the body of `POST /_replicate`, or a document of a `_replicator` database.

mod endpoint;
mod members;
mod selection;

use std::collections::BTreeMap;
use std::time::Duration;

use chaise_engine::{Settings, Since};
use serde_json::Value;

pub use self::endpoint::{Endpoint, Remote};
use self::members::Members;
pub use self::selection::Selection;
use crate::{Error, Result};

const DAY_MS: u64 = 86_400_000;

/// A checked description of one replication.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Spec {
    /// Where revisions come from.
    pub source: Endpoint,
    /// Where they go.
    pub target: Endpoint,
    /// Whether to wait for more changes instead of ending.
    pub is_continuous: bool,
    /// Whether to create a target that does not exist.
    pub creates_target: bool,
    /// The query parameters with which to create it.
    pub target_parameters: BTreeMap<String, String>,
    /// Which documents to copy.
    pub selection: Selection,
    /// Where in the source's changes to begin, if there is no checkpoint.
    pub since: Option<Value>,
    /// Whether to leave conflicting revisions behind.
    pub winners_only: bool,
    /// Whether to read and write checkpoints.
    pub uses_checkpoints: bool,
    /// How hard to work.
    pub tuning: Tuning,
}

/// Options that change the speed of a replication and not its result.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Tuning {
    /// Batches that are copied at once.
    pub workers: usize,
    /// Changes in one batch.
    pub batch_size: usize,
    /// Requests under way to one side, shared among the workers.
    pub connections: usize,
    /// The longest silence of a connection.
    pub timeout: Duration,
    /// How often a request is repeated after a passing fault.
    pub retries: u64,
    /// The time between checkpoints.
    pub checkpoint_interval: Duration,
    /// Whether to try `_bulk_get` before asking for documents one by one.
    pub uses_bulk_get: bool,
}

impl Spec {
    /// Reads CouchDB's JSON. Members that do not describe the replication are ignored.
    pub fn parse(json: &Value, settings: &Settings) -> Result<Self> {
        let members = json.as_object().map(Members);
        let members = members.ok_or_else(|| invalid("A replication must be a JSON object."))?;
        let defaults = &settings.replicator;
        Ok(Self {
            source: Endpoint::parse(members, "source")?,
            target: Endpoint::parse(members, "target")?,
            is_continuous: members.flag("continuous", false)?,
            creates_target: members.flag("create_target", false)?,
            target_parameters: members.parameters("create_target_params")?,
            selection: Selection::parse(members)?,
            since: since(members)?,
            winners_only: members.flag("winning_revs_only", false)?,
            uses_checkpoints: members.flag("use_checkpoints", defaults.use_checkpoints)?,
            tuning: Tuning::parse(members, settings)?,
        })
    }

    /// Whether the replication's id depends on a function that the source holds.
    pub fn has_filter_function(&self) -> bool {
        self.selection.function().is_some()
    }
}

impl Tuning {
    fn parse(members: Members<'_>, settings: &Settings) -> Result<Self> {
        let defaults = &settings.replicator;
        let size = |name, default, max| members.count(name, default, 1..=max).map(|n| n as usize);
        let time =
            |name, default| members.count(name, default, 1..=DAY_MS).map(Duration::from_millis);
        let retries = defaults.retries_per_request;
        Ok(Self {
            workers: size("worker_processes", defaults.worker_processes, 256)?,
            batch_size: size("worker_batch_size", defaults.worker_batch_size, 100_000)?,
            connections: size("http_connections", defaults.http_connections, 1024)?,
            timeout: time("connection_timeout", defaults.connection_timeout)?,
            retries: members.count("retries_per_request", retries, 0..=1000)?,
            checkpoint_interval: time("checkpoint_interval", defaults.checkpoint_interval)?,
            uses_bulk_get: members.flag("use_bulk_get", defaults.use_bulk_get)?,
        })
    }
}

fn since(members: Members<'_>) -> Result<Option<Value>> {
    let Some(since) = members.get("since_seq") else { return Ok(None) };
    // Another server's sequences may have any form, and that server judges them.
    let is_local = members.get("source").and_then(Value::as_str).is_some_and(endpoint::is_name);
    match since {
        Value::String(text) if !is_local || text.parse::<Since>().is_ok() => {}
        Value::Number(number) if number.is_u64() => {}
        Value::Array(_) if !is_local => {}
        _ => return Err(invalid("parameter `since_seq` must be a sequence of the source")),
    }
    Ok(Some(since.clone()))
}

fn invalid(reason: impl Into<String>) -> Error {
    Error::Invalid(reason.into())
}

/// A value as it stands in a query string: text as it is, and anything else as JSON.
pub(crate) fn parameter_text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}
