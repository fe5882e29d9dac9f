//! The nodes that share a log: their names, and the tasks that each tells the others of.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use chaise_storage::{Claimant, Cluster, Notes};
use serde::{Deserialize, Serialize};
use serde_json::json;
use sha2::{Digest, Sha256};
use tokio::time::sleep;

use crate::tasks::Task;
use crate::{Engine, Result};

/// The name of a CouchDB node that is in no cluster.
pub const LONE_NODE: &str = "nonode@nohost";
/// Each node holds one claim of this kind, named by its session.
const NODES: &str = "node";
/// How far other nodes may be behind with this node's tasks.
const REPORT_PERIOD: Duration = Duration::from_millis(500);

#[derive(Serialize, Deserialize)]
struct Presence {
    name: String,
    tasks: Vec<Task>,
}

impl Engine {
    /// What this node is called, in `_membership` and wherever an answer has a `node`.
    pub fn node_name(&self) -> &str {
        &self.node_name
    }

    /// The names of the nodes that are up, this one included.
    pub async fn node_names(&self) -> Result<BTreeSet<String>> {
        let others = self.other_nodes().await?.into_iter().map(|node| node.name);
        Ok(others.chain([self.node_name.clone()]).collect())
    }

    /// The background work of all nodes, each task with the name of its node.
    pub async fn tasks_of_all_nodes(&self) -> Result<Vec<(String, Task)>> {
        let mut nodes = self.other_nodes().await?;
        nodes.push(self.presence());
        nodes.sort_by(|left, right| left.name.cmp(&right.name));
        let tasks = nodes.into_iter().flat_map(|Presence { name, tasks }| {
            tasks.into_iter().map(move |task| (name.clone(), task))
        });
        Ok(tasks.collect())
    }

    async fn other_nodes(&self) -> Result<Vec<Presence>> {
        let Some(cluster) = self.cluster() else { return Ok(Vec::new()) };
        let claims = cluster.claims(NODES).await?;
        let own = *cluster.session().borrow();
        let others = claims.into_iter().filter(|claim| Some(claim.session) != own);
        Ok(others.filter_map(|claim| serde_json::from_value(claim.note).ok()).collect())
    }

    fn presence(&self) -> Presence {
        Presence { name: self.node_name.clone(), tasks: self.active_tasks() }
    }
}

/// A name that outlasts a restart. Nodes on one host differ in their data directories.
pub(crate) fn name(data: &Path, is_in_cluster: bool) -> String {
    if !is_in_cluster {
        return LONE_NODE.to_owned();
    }
    let host = std::fs::read_to_string("/proc/sys/kernel/hostname");
    let host = host.or_else(|_| std::env::var("HOSTNAME")).unwrap_or_else(|_| "localhost".into());
    let data = data.canonicalize().unwrap_or_else(|_| data.to_owned());
    let digest = Sha256::digest(data.as_os_str().as_encoded_bytes());
    format!("chaise-{}@{}", hex::encode(&digest[..4]), host.trim())
}

/// Keeps this node known to the others, until the engine closes.
pub(crate) async fn run(engine: Arc<Engine>) {
    let Some(cluster) = engine.cluster() else { return };
    let sessions = async {
        loop {
            let claimant = cluster.next_claimant(NODES).await;
            tokio::select! {
                () = claimant.lapsed() => {}
                () = report(&engine, cluster, claimant) => {}
            }
        }
    };
    engine.closing.run_until_cancelled(sessions).await;
}

async fn report(engine: &Engine, cluster: &Cluster, mut claimant: Claimant) {
    let mut is_swept = false;
    loop {
        let note = (claimant.session().to_string(), json!(engine.presence()));
        if let Err(error) = claimant.publish(Notes::from([note])).await {
            tracing::debug!(%error, "this node could not report to the others");
        }
        is_swept = is_swept || cluster.sweep_claims().await.is_ok();
        sleep(REPORT_PERIOD).await;
    }
}
