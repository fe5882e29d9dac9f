//! What a node can ask because it shares its log with others.

use std::sync::Arc;

use tokio::sync::watch;

use super::link::statement;
use super::node::Node;
use super::transaction::Transaction;
use crate::rows::keys::text;
use crate::{EventKind, Pending, Result};

const UPDATES: &str =
    "SELECT name, created, updated, deleted FROM chaise.databases WHERE stamp > $1";

const STORE_SETTINGS: &str = "
    WITH stored AS (UPDATE chaise.settings SET value = $1 WHERE id = 1)
    UPDATE chaise.server SET stamp = stamp + 1, settings_stamp = stamp + 1 WHERE id = 1";

/// One node's view of the nodes that share a log. Cheap to clone.
#[derive(Clone)]
pub struct Cluster {
    pub(super) node: Arc<Node>,
}

/// The settings that all nodes share. Storage does not look into them.
#[derive(Default, PartialEq, Eq)]
pub struct SharedSettings {
    pub(super) stamp: i64,
    /// Empty until some node stores any.
    pub value: Vec<u8>,
}

/// The latest creation, update and deletion of the databases that have changed since some number.
pub struct SharedUpdates {
    /// The token and the last number of each earlier era. Numbers beyond it were given out again.
    pub former_tokens: Vec<(u64, u64)>,
    /// The token of the present era.
    pub token: u64,
    /// Each with its number, which is the same on every node, in that order.
    pub events: Vec<(u64, String, EventKind)>,
}

impl Cluster {
    /// Brings this node up to date: afterwards its handles, names and settings show every write
    /// that any node acknowledged before this call. Concurrent calls share one round trip.
    ///
    /// Without it a node follows within moments, and always in the order of the commits.
    pub fn catch_up(&self) -> Pending<()> {
        if let Err(away) = self.node.link() {
            return Pending::ready(Err(away));
        }
        let (promise, pending) = Pending::new();
        // If the listener has ended, the dropped promise says so.
        let _ = self.node.waiters.send(promise);
        pending
    }

    /// The id of this node's session; `None` while it has none. Other nodes see a session end only
    /// after its own node has, unless someone closes its connection.
    pub fn session(&self) -> watch::Receiver<Option<i64>> {
        self.node.session.subscribe()
    }

    /// The shared settings, as far as this node has caught up.
    pub fn settings(&self) -> Arc<SharedSettings> {
        self.node.settings.borrow().clone()
    }

    /// Wakes when the shared settings change.
    pub fn watch_settings(&self) -> watch::Receiver<Arc<SharedSettings>> {
        self.node.settings.subscribe()
    }

    /// Stores the shared settings, unless they are no longer `known`, and catches up in either case.
    /// Tells whether it stored them. Blocks.
    pub fn replace_settings(&self, known: &SharedSettings, value: &[u8]) -> Result<bool> {
        self.node.block_on(async {
            let sql = "SELECT FROM chaise.settings WHERE id = 1 AND value = $1 FOR UPDATE";
            let (transaction, found) =
                Transaction::begin(&self.node.link()?, vec![statement!(sql, &known.value)]).await?;
            let is_current = found.iter().any(|rows| !rows.is_empty());
            if is_current {
                transaction.commit(&self.node, vec![statement!(STORE_SETTINGS, value)]).await?;
            } else {
                transaction.end("ROLLBACK").await?;
            }
            self.catch_up().await.map(|()| is_current)
        })
    }

    /// What has happened to databases after the number `since` of the era `token`; if that era is
    /// over, all that is on record.
    pub fn updates(&self, token: u64, since: u64) -> Pending<SharedUpdates> {
        let node = self.node.clone();
        self.node.spawn(async move {
            let link = node.link()?;
            let since = if token == link.lineage.token() { since.cast_signed() } else { 0 };
            let mut events = Vec::new();
            for row in link.run(&[statement!(UPDATES, since)]).await?.iter().flatten() {
                for (column, kind) in
                    [(1, EventKind::Created), (2, EventKind::Updated), (3, EventKind::Deleted)]
                {
                    let stamp: i64 = row.try_get(column)?;
                    if stamp > since {
                        events.push((
                            stamp.cast_unsigned(),
                            text(row.try_get(0)?)?.to_owned(),
                            kind,
                        ));
                    }
                }
            }
            events.sort_unstable_by_key(|event| event.0);
            let mut former_tokens: Vec<_> = link.lineage.ends(0).collect();
            former_tokens.pop();
            Ok(SharedUpdates { former_tokens, token: link.lineage.token(), events })
        })
    }
}
