//! The holder's side of claims: taking them, keeping notes on them, and giving them up.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use serde_json::Value;
use tokio::time::{sleep, timeout};

use super::Cluster;
use super::claims::{Claim, key, name_of, named};
use crate::{Error, Pending, Result};

/// How soon a waiting claimant notices that the holder has died, and a failed release is repeated.
const RETRY_PAUSE: Duration = Duration::from_secs(1);

/// A claim changes hands by a deletion and an insertion. An update could judge a row that is newer
/// than the statement's list of sessions, and take a live holder for dead.
const CLEAR: &str = "DELETE FROM chaise.claims WHERE kind = $1 AND key = ANY (ARRAY(
    SELECT key FROM chaise.claims WHERE kind = $1 AND key = ANY ($2)
    AND session <> ALL (ARRAY(SELECT session FROM chaise.sessions)) FOR UPDATE SKIP LOCKED))";
/// In the order of the keys, so that two batches never wait for each other.
const INSERT: &str = "INSERT INTO chaise.claims (kind, key, name, session, claimant, note)
    SELECT $1, key, name, $2, $3, note
    FROM unnest($4::bytea[], $5::bytea[], $6::bytea[]) AS wanted (key, name, note)
    ORDER BY key ON CONFLICT DO NOTHING";
const ANNOTATE: &str = "UPDATE chaise.claims AS claim SET note = new.note
    FROM unnest($3::bytea[], $4::bytea[]) AS new (key, note)
    WHERE claim.kind = $1 AND claim.key = new.key AND claim.claimant = $2";
const RELEASE: &str = "WITH released AS (
        DELETE FROM chaise.claims WHERE kind = $1 AND key = ANY ($3) AND claimant = $2 RETURNING 1)
    SELECT pg_notify('chaise_claims', '') FROM released LIMIT 1";
const RELEASE_ALL: &str = "WITH released AS (
        DELETE FROM chaise.claims WHERE kind = $1 AND claimant = $2 RETURNING 1)
    SELECT pg_notify('chaise_claims', '') FROM released LIMIT 1";
const REQUESTS: &str = "SELECT name, request FROM chaise.claims
    WHERE kind = $1 AND claimant = $2 AND request IS NOT NULL";

/// Notes, by the names of their claims.
pub type Notes = BTreeMap<String, Value>;

/// One holder of claims of one kind, for the length of one session. Dropping it releases them.
pub struct Claimant {
    /// Shared with the statements under way, so that the release comes after them.
    holder: Arc<Holder>,
    /// What the table says; `None` where a failed statement has left that open.
    held: BTreeMap<String, Option<Value>>,
}

struct Holder {
    cluster: Cluster,
    kind: String,
    session: i64,
    id: i64,
}

impl Cluster {
    /// A claimant that holds nothing yet. Fails while this node has no session.
    pub fn claimant(&self, kind: &str) -> Result<Claimant> {
        let session = *self.session().borrow();
        let session = session.ok_or_else(no_session)?;
        let holder =
            Holder { cluster: self.clone(), kind: kind.to_owned(), session, id: rand::random() };
        Ok(Claimant { holder: Arc::new(holder), held: BTreeMap::new() })
    }

    /// Like [`Self::claimant`], but waits for a session.
    pub async fn next_claimant(&self, kind: &str) -> Claimant {
        let mut sessions = self.session();
        loop {
            if let Ok(claimant) = self.claimant(kind) {
                return claimant;
            }
            if sessions.changed().await.is_err() {
                return std::future::pending().await;
            }
        }
    }

    /// Waits until `name` is free and claims it. Afterwards this node has every write of those who
    /// held it before.
    pub async fn take_turn(&self, kind: &str, name: &str) -> Result<Claimant> {
        let (mut claimant, mut news) = (self.claimant(kind)?, self.claim_news());
        while !claimant.claim_one(name).await? {
            let _ = timeout(RETRY_PAUSE, news.changed()).await;
        }
        self.catch_up().await?;
        Ok(claimant)
    }
}

impl Claimant {
    /// The session with which its claims lapse.
    pub fn session(&self) -> i64 {
        self.holder.session
    }

    /// Resolves when the session has ended. The claimed work must then stop.
    pub fn lapsed(&self) -> impl Future<Output = ()> + Send + use<> {
        let (mut sessions, session) = (self.holder.cluster.session(), self.session());
        async move { drop(sessions.wait_for(|current| *current != Some(session)).await) }
    }

    /// Whether it got this name, and has not released it.
    pub fn holds(&self, name: &str) -> bool {
        self.held.get(name).is_some_and(Option::is_some)
    }

    /// Claims the names that are free, and answers with the claims that others hold. A name that is
    /// released meanwhile may be neither.
    pub async fn claim(&mut self, wanted: Notes) -> Result<Vec<Claim>> {
        if wanted.is_empty() {
            return Ok(Vec::new());
        }
        if *self.holder.cluster.session().borrow() != Some(self.session()) {
            return Err(no_session());
        }
        self.held.extend(wanted.keys().map(|name| (name.clone(), None)));
        let (holder, (keys, notes)) = (self.holder.clone(), columns(&wanted));
        let names: Vec<_> = wanted.keys().map(|name| name.clone().into_bytes()).collect();
        let claims = self.spawn(async move {
            let Holder { cluster: Cluster { node }, kind, session, id } = &*holder;
            node.query(CLEAR, &[kind, &keys]).await?;
            node.query(INSERT, &[kind, session, id, &keys, &names, &notes]).await?;
            named(node, kind, &keys).await
        });
        let (own, others): (Vec<_>, _) =
            claims.await?.into_iter().partition(|claim| claim.claimant == self.holder.id);
        for name in wanted.keys() {
            self.held.remove(name);
        }
        self.held.extend(own.into_iter().map(|claim| (claim.name, Some(claim.note))));
        Ok(others)
    }

    /// Claims one name without a note, and tells whether it holds it. Asking again confirms that.
    pub async fn claim_one(&mut self, name: &str) -> Result<bool> {
        self.claim(Notes::from([(name.to_owned(), Value::Null)])).await?;
        Ok(self.holds(name))
    }

    /// Updates the notes of the claims in `kept`, and releases all others. Writes only what differs.
    pub async fn keep(&mut self, mut kept: Notes) -> Result<()> {
        let released: Vec<_> =
            self.held.keys().filter(|name| !kept.contains_key(*name)).cloned().collect();
        kept.retain(|name, note| self.held.get(name).is_some_and(|it| it.as_ref() != Some(note)));
        if kept.is_empty() && released.is_empty() {
            return Ok(());
        }
        for name in &released {
            self.held.insert(name.clone(), None);
        }
        let (holder, (keys, notes)) = (self.holder.clone(), columns(&kept));
        let released_keys: Vec<_> = released.iter().map(|name| key(name)).collect();
        let written = self.spawn(async move {
            let Holder { cluster: Cluster { node }, kind, id, .. } = &*holder;
            if !keys.is_empty() {
                node.query(ANNOTATE, &[kind, id, &keys, &notes]).await?;
            }
            if !released_keys.is_empty() {
                node.query(RELEASE, &[kind, id, &released_keys]).await?;
            }
            Ok(())
        });
        written.await?;
        for name in &released {
            self.held.remove(name);
        }
        for (name, note) in kept {
            if let Some(Some(known)) = self.held.get_mut(&name) {
                *known = note;
            }
        }
        Ok(())
    }

    /// Like [`Self::keep`], but also claims what it lacks. For names that nobody else wants.
    pub async fn publish(&mut self, notes: Notes) -> Result<()> {
        let new = notes.iter().filter(|(name, _)| !self.holds(name));
        let new = new.map(|(name, note)| (name.clone(), note.clone())).collect();
        self.claim(new).await?;
        self.keep(notes).await
    }

    /// What [`Cluster::ask_holder`] has left on its claims, by name.
    pub async fn requests(&self) -> Result<Vec<(String, i64)>> {
        if self.held.is_empty() {
            return Ok(Vec::new());
        }
        let holder = self.holder.clone();
        let requests = self.spawn(async move {
            let rows = holder.cluster.node.query(REQUESTS, &[&holder.kind, &holder.id]).await?;
            rows.iter().map(|row| Ok((name_of(row)?, row.try_get("request")?))).collect()
        });
        requests.await
    }

    fn spawn<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Pending<T> {
        self.holder.cluster.node.spawn(work)
    }
}

impl Drop for Holder {
    fn drop(&mut self) {
        let (cluster, kind) = (self.cluster.clone(), std::mem::take(&mut self.kind));
        let (session, id) = (self.session, self.id);
        drop(self.cluster.node.spawn(async move {
            let is_current = || *cluster.session().borrow() == Some(session);
            while is_current() && cluster.node.query(RELEASE_ALL, &[&kind, &id]).await.is_err() {
                sleep(RETRY_PAUSE).await;
            }
            Ok(())
        }));
    }
}

/// The keys and the notes, as a statement takes them.
fn columns(notes: &Notes) -> (Vec<Vec<u8>>, Vec<Vec<u8>>) {
    notes.iter().map(|(name, note)| (key(name), note.to_string().into_bytes())).unzip()
}

fn no_session() -> Error {
    Error::Unavailable("this node has no session with PostgreSQL".to_owned())
}
