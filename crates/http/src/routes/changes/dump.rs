//! `_dump`: a database in the format of `pouchdb-replication-stream`, one JSON object a line.
//!
//! ```text
//! {"version":"1.2.9","db_type":"http","start_time":"…","db_info":{…}}
//! {"docs":[…]}    leaves, with `_revisions` and the data of their attachments
//! {"seq":"…"}     where a replication resumes after the lines above
//! ```

use axum::http::{HeaderValue, StatusCode};
use chaise_document::{Output, RenderOptions};
use chaise_engine::changes::{ChangesQuery, Dump, Dumped};
use chaise_engine::{Database, SequenceToken, blocking};
use chaise_storage::{Flow, Snapshot};
use serde_json::json;

use super::{Mode, parameters};
use crate::error::{ApiError, Result};
use crate::request::Request;
use crate::response::Response;
use crate::routes::databases::describe;
use crate::stream::{self, Producer, is_full};

/// The release of `pouchdb-replication-stream` whose format this is.
const FORMAT_VERSION: &str = "1.2.9";
const LINES: HeaderValue = HeaderValue::from_static("application/x-ndjson; charset=utf-8");

pub async fn dump(mut request: Request) -> Result<Response> {
    let database = request.database()?;
    if parameters::mode(&request)? != Mode::Normal {
        return Err(ApiError::bad_request("A dump has no `feed`. Follow it with _changes."));
    }
    if request.params.flag("descending")? {
        return Err(ApiError::bad_request("A dump cannot be `descending`."));
    }
    let mut query = parameters::query(&mut request, Mode::Normal).await?;
    query.all_leaves |= request.params.text("style").is_none();
    let answer = blocking(move || Answer::new(&database, query)).await?;
    stream::respond(StatusCode::OK, LINES, answer).await
}

struct Answer {
    dump: Dump,
    token: SequenceToken,
    render: RenderOptions,
    /// Empty once it has been sent.
    header: Vec<u8>,
    is_inside_batch: bool,
}

impl Answer {
    fn new(database: &Database, query: ChangesQuery) -> Result<Self> {
        let (dump, token) = (database.dump(query)?, database.sequence_token());
        let state = dump.snapshot().state()?;
        // Loaders measure their progress by these, so they must be the snapshot's.
        let mut info = describe(database)?;
        info["update_seq"] = token.format(state.sequence).into();
        info["doc_count"] = state.document_count.into();
        info["doc_del_count"] = state.deleted_count.into();
        let header = json!({
            "version": FORMAT_VERSION,
            "db_type": "http",
            "start_time": format!("{:.3}", jiff::Timestamp::now()),
            "db_info": info,
        });
        let render = RenderOptions {
            attachments: true,
            revs: true,
            revisions_max: Some(state.revisions_max),
            ..RenderOptions::default()
        };
        let header = format!("{header}\n").into_bytes();
        Ok(Self { dump, token, render, header, is_inside_batch: false })
    }
}

impl Producer for Answer {
    fn produce(&mut self, out: &mut Output) -> Result<Flow> {
        out.bytes.append(&mut self.header);
        self.dump.step(|piece| {
            match piece {
                Dumped::Leaf(version) => {
                    let is_next = std::mem::replace(&mut self.is_inside_batch, true);
                    out.bytes.extend_from_slice(if is_next { b"," } else { b"{\"docs\":[" });
                    version.write_json(&self.render, out)?;
                }
                Dumped::Checkpoint(sequence) => {
                    if std::mem::take(&mut self.is_inside_batch) {
                        out.bytes.extend_from_slice(b"]}\n");
                    }
                    out.bytes.extend_from_slice(b"{\"seq\":");
                    self.token.write_json(&mut out.bytes, sequence);
                    out.bytes.extend_from_slice(b"}\n");
                }
            }
            Ok(is_full(out))
        })
    }

    fn snapshot(&self) -> Option<&dyn Snapshot> {
        Some(self.dump.snapshot())
    }
}
