//! The name of a replication, under which both sides keep its checkpoints.

use std::fmt;

use md5::{Digest, Md5};
use serde_json::{Value, json};

use crate::peer::Peer;
use crate::{Endpoint, Error, Result, Selection, Spec};

/// The same for every specification that copies the same revisions between the same databases.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ReplicationId {
    /// A hash, which names the checkpoints.
    pub base: String,
    /// `+continuous`, `+create_target`, both or neither.
    pub extension: String,
}

impl ReplicationId {
    /// What is hashed must never change, or every replication would start over. It holds no
    /// secret, so a new password keeps the checkpoints.
    pub(crate) fn new(server: &str, spec: &Spec, filter_code: Option<Value>) -> Self {
        let side = |endpoint: &Endpoint| match endpoint {
            Endpoint::Local(name) => json!(name),
            Endpoint::Remote(it) => json!([it.url.as_str(), it.login.as_ref().map(|it| &it.0)]),
        };
        let selection = match &spec.selection {
            Selection::All => Value::Null,
            Selection::Ids(ids) => json!({"doc_ids": ids}),
            Selection::Selector(selector) => json!({"selector": selector}),
            Selection::Filter { name, parameters } => json!([name, parameters, filter_code]),
        };
        let (source, target) = (side(&spec.source), side(&spec.target));
        let identity = json!([server, source, target, selection, spec.since, spec.winners_only]);
        let options =
            [(spec.is_continuous, "+continuous"), (spec.creates_target, "+create_target")];
        Self {
            base: hex::encode(Md5::digest(identity.to_string())),
            extension: options.iter().filter(|option| option.0).map(|option| option.1).collect(),
        }
    }
}

impl fmt::Display for ReplicationId {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}{}", self.base, self.extension)
    }
}

/// The function that filters the source's changes, if one does.
pub(crate) async fn filter_code(source: &dyn Peer, spec: &Spec) -> Result<Option<Value>> {
    let Some((id, path)) = spec.selection.function() else { return Ok(None) };
    let Some(design) = source.read(&id).await? else {
        source.info().await?;
        let reason =
            format!("Couldn't open document `{id}` from source database `{}`", spec.source);
        return Err(Error::NotFound(reason));
    };
    let code = path.iter().try_fold(&design, |within, name| within.get(name)).cloned();
    code.map(Some).ok_or_else(|| Error::NotFound(format!("`{id}` has no `{}`", path.join("."))))
}
