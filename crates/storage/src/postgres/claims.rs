//! Claims, by which nodes agree on who does a piece of work.
//!
//! A claim is a row of `chaise.claims`: a kind, a name, and a note for other nodes to read. The
//! primary key decides who gets it, and it counts for as long as its holder's session lives, so
//! nothing is renewed and no clocks are compared. Every statement here can be repeated.

use serde_json::Value;
use sha2::{Digest, Sha256};
use tokio::sync::watch;
use tokio_postgres::Row;

use super::Cluster;
use super::node::Node;
use crate::{Error, Pending, Result};

/// The live sessions are read once for each statement, and only if there is a row to judge.
const ALL: &str = "SELECT name, session, claimant, note FROM chaise.claims
    WHERE kind = $1 AND session = ANY (ARRAY(SELECT session FROM chaise.sessions))";
const NAMED: &str = "SELECT name, session, claimant, note FROM chaise.claims
    WHERE kind = $1 AND key = ANY ($2)
    AND session = ANY (ARRAY(SELECT session FROM chaise.sessions))";
const ASK: &str = "WITH asked AS (
        UPDATE chaise.claims SET request = $3 WHERE kind = $1 AND key = $2 RETURNING 1)
    SELECT pg_notify('chaise_claims', '') FROM asked";
const SWEEP: &str = "DELETE FROM chaise.claims WHERE (kind, key) IN (
    SELECT kind, key FROM chaise.claims
    WHERE session <> ALL (ARRAY(SELECT session FROM chaise.sessions)) FOR UPDATE SKIP LOCKED)";

/// A claim whose holder is alive.
#[derive(Debug, Clone)]
pub struct Claim {
    /// What is claimed.
    pub name: String,
    /// The session of the node that holds it.
    pub session: i64,
    /// What its holder has to say.
    pub note: Value,
    pub(super) claimant: i64,
}

impl Cluster {
    /// Every claim of a kind.
    pub fn claims(&self, kind: &str) -> Pending<Vec<Claim>> {
        let (node, kind) = (self.node.clone(), kind.to_owned());
        self.node.spawn(async move { node.query(ALL, &[&kind]).await?.iter().map(read).collect() })
    }

    /// The claim on one name, if it is held.
    pub fn claim_on(&self, kind: &str, name: &str) -> Pending<Option<Claim>> {
        let (node, kind, keys) = (self.node.clone(), kind.to_owned(), [key(name)]);
        self.node.spawn(async move { Ok(named(&node, &kind, &keys).await?.pop()) })
    }

    /// Leaves a request for the holder of a claim, in place of any earlier one.
    pub fn ask_holder(&self, kind: &str, name: &str, request: i64) -> Pending<()> {
        let (node, kind, key) = (self.node.clone(), kind.to_owned(), key(name));
        self.node.spawn(async move { node.query(ASK, &[&kind, &key, &request]).await.map(drop) })
    }

    /// Wakes when any node releases a claim or asks a holder. A claim lapses without news.
    pub fn claim_news(&self) -> watch::Receiver<()> {
        self.node.claim_news.subscribe()
    }

    /// Frees the rows of claims that have lapsed.
    pub fn sweep_claims(&self) -> Pending<()> {
        let node = self.node.clone();
        self.node.spawn(async move { node.query(SWEEP, &[]).await.map(drop) })
    }
}

pub(super) async fn named(node: &Node, kind: &str, keys: &[Vec<u8>]) -> Result<Vec<Claim>> {
    node.query(NAMED, &[&kind, &keys]).await?.iter().map(read).collect()
}

/// A name can be longer than an index entry may be.
pub(super) fn key(name: &str) -> Vec<u8> {
    Sha256::digest(name).to_vec()
}

pub(super) fn name_of(row: &Row) -> Result<String> {
    Ok(String::from_utf8_lossy(row.try_get("name")?).into_owned())
}

fn read(row: &Row) -> Result<Claim> {
    let note = serde_json::from_slice(row.try_get("note")?)
        .map_err(|error| Error::Corrupt(format!("the note of a claim: {error}")))?;
    let (session, claimant) = (row.try_get("session")?, row.try_get("claimant")?);
    Ok(Claim { name: name_of(row)?, session, note, claimant })
}
