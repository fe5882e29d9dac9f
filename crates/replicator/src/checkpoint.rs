//! The record, on both sides, of how far a replication has come. The format is CouchDB's.

use std::time::SystemTime;

use serde_json::{Value, json};

use crate::peer::leading_number;
use crate::progress::Counts;
use crate::spec::parameter_text;

/// Sessions that a checkpoint remembers.
const HISTORY_MAX: usize = 50;
const ID_VERSION: u64 = 4;

/// One run, and the runs before it that both sides remember.
pub struct Session {
    id: String,
    start_time: String,
    /// Where this run begins.
    pub start: Value,
    /// Newest first.
    history: Vec<Value>,
}

impl Session {
    /// Resumes from the newest session that both checkpoints name, or else from `beginning`.
    pub fn resume(source: Option<&Value>, target: Option<&Value>, beginning: Value) -> Self {
        let (source, target) = (history(source), history(target));
        let shared = source.iter().enumerate().find_map(|(place, ours)| {
            let id = ours.get("session_id")?;
            let theirs = target.iter().find(|theirs| theirs.get("session_id") == Some(id))?;
            // They differ if one side missed a checkpoint, or was put back from a backup.
            let recorded = [theirs.get("recorded_seq")?, ours.get("recorded_seq")?];
            let earlier = recorded.into_iter().min_by_key(|it| leading_number(&parameter_text(it)));
            Some((earlier?.clone(), source[place..].to_vec()))
        });
        let (start, history) = shared.unwrap_or((beginning, Vec::new()));
        Self { id: hex::encode(rand::random::<[u8; 16]>()), start_time: now(), start, history }
    }

    /// The checkpoint of this run when it has come as far as `sequence`.
    pub fn checkpoint(&self, sequence: &Value, counts: &Counts) -> Value {
        let mut entry = json!({
            "session_id": self.id,
            "start_time": self.start_time,
            "end_time": now(),
            "start_last_seq": self.start,
            "end_last_seq": sequence,
            "recorded_seq": sequence,
        });
        // As in CouchDB, the counts go on from those of the run that this one resumes.
        for (name, count) in counts.members("missing_checked", "missing_found") {
            let earlier = self.history.first().and_then(|run| run[&name].as_u64());
            entry[name] = count.as_u64().unwrap_or(0).saturating_add(earlier.unwrap_or(0)).into();
        }
        let history: Vec<_> = [&entry].into_iter().chain(&self.history).take(HISTORY_MAX).collect();
        json!({
            "session_id": self.id,
            "source_last_seq": sequence,
            "replication_id_version": ID_VERSION,
            "history": history,
        })
    }

    /// The answer of a run that found nothing to do.
    pub fn unchanged(&self) -> Value {
        let Some(last) = self.history.first() else { return json!({"no_changes": true}) };
        json!({
            "no_changes": true,
            "session_id": last["session_id"],
            "source_last_seq": self.start,
            "replication_id_version": ID_VERSION,
            "history": self.history,
        })
    }
}

fn history(checkpoint: Option<&Value>) -> &[Value] {
    checkpoint.and_then(|checkpoint| checkpoint["history"].as_array()).map_or(&[], Vec::as_slice)
}

fn now() -> String {
    httpdate::fmt_http_date(SystemTime::now())
}
