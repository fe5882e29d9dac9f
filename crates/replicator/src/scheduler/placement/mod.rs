//! Which node runs which job, when several share a log. A lone server has none of this.
//!
//! Two kinds of claim decide. The node that holds a *document* follows it, as a lone server would
//! (`documents`). The node that holds a *job* is the only one to run that replication id, whether a
//! document or `_replicate` asked for it (`jobs`). The notes on both tell the other nodes how things
//! stand (`notes`, `others`).
//!
//! One task takes and releases all of a node's claims, in rounds. The rest of the scheduler only
//! changes its own tables and wakes that task.

mod documents;
mod jobs;
mod notes;
mod others;
mod spread;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use chaise_storage::{Claimant, Cluster, Notes, Result};
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::time::{Instant, sleep, timeout};

use self::documents::Wanted;
use self::jobs::JobClaims;
pub use self::notes::{JobNote, Owner};
pub use self::others::{DocumentNotes, Outcome};
use self::spread::Members;
use super::Scheduler;
use super::document::DocumentKey;

/// The kinds of claim. A scheduler is named by its session, and an ending by its job's ticket.
const SCHEDULERS: &str = "scheduler";
const DOCUMENTS: &str = "replication document";
const JOBS: &str = "replication job";
const ENDINGS: &str = "replication ending";

/// The time between rounds while nothing happens. It bounds the age of the counters that other
/// nodes show, and how long a dead node goes unnoticed once its session has ended.
const ROUND_PERIOD: Duration = Duration::from_millis(500);
/// The pause before something is tried again that failed because the log was out of reach.
pub const OUTAGE_PAUSE: Duration = Duration::from_secs(1);
/// The pause before a claim is looked at again that is about to change.
pub const SETTLING_PAUSE: Duration = Duration::from_millis(50);
/// How long a node that stops waits for its runs to return, before it gives up their claims.
const LEAVING_PATIENCE: Duration = Duration::from_secs(3);

/// What a scheduler knows beyond its own jobs.
pub struct Placement {
    cluster: Cluster,
    /// Every document whose replication has not ended, on whichever node it runs. Locked before
    /// the scheduler's tables, if both are.
    wanted: Mutex<BTreeMap<DocumentKey, Wanted>>,
    changed: Notify,
}

/// The claims of one session.
struct Claims {
    presence: Claimant,
    documents: Claimant,
    jobs: JobClaims,
    /// Until then, the documents that other nodes held before an outage are left to them.
    settles_at: Option<Instant>,
    rebalanced_at: Instant,
}

impl Placement {
    pub fn new(cluster: Cluster) -> Self {
        Self { cluster, wanted: Mutex::default(), changed: Notify::new() }
    }

    /// Whether the log is out of reach, which can explain any failure.
    pub async fn is_cut_off(&self) -> bool {
        let has_session = self.cluster.session().borrow().is_some();
        !has_session || self.cluster.catch_up().await.is_err()
    }
}

impl Scheduler {
    /// Asks for a round, since the claims or their notes no longer match the tables.
    pub(super) fn reconsider(&self) {
        if let Some(placement) = &self.placement {
            placement.changed.notify_one();
        }
    }

    /// Runs until the scheduler stops.
    pub(super) async fn keep_claims(self: Arc<Self>) {
        let Some(placement) = &self.placement else { return };
        let mut has_lapsed = false;
        loop {
            let opening = Claims::open(&placement.cluster, has_lapsed);
            let Some(mut claims) = self.stopping.run_until_cancelled(opening).await else { return };
            tokio::select! {
                biased;
                () = self.stopping.cancelled() => break self.leave(claims).await,
                () = claims.presence.lapsed() => {}
                () = self.make_rounds(placement, &mut claims) => {}
            }
            self.suspend_documents(placement);
            self.suspend_jobs();
            has_lapsed = true;
        }
    }

    async fn make_rounds(self: &Arc<Self>, placement: &Placement, claims: &mut Claims) {
        let mut news = placement.cluster.claim_news();
        // A failover may have given databases new lives, and no job should open the old ones.
        while placement.cluster.catch_up().await.is_err() {
            sleep(OUTAGE_PAUSE).await;
        }
        loop {
            let began = Instant::now();
            if let Err(error) = self.make_round(placement, claims).await {
                tracing::warn!(%error, "replications could not be shared among the nodes");
                sleep(OUTAGE_PAUSE).await;
            }
            // However much happens, rounds take at most half of the time.
            sleep(began.elapsed().min(ROUND_PERIOD)).await;
            tokio::select! {
                () = placement.changed.notified() => {}
                Ok(()) = news.changed() => {}
                () = sleep(ROUND_PERIOD) => {}
            }
        }
    }

    async fn make_round(
        self: &Arc<Self>,
        placement: &Placement,
        claims: &mut Claims,
    ) -> Result<()> {
        let (session, limits) = (claims.presence.session(), &self.engine.settings().replicator);
        let note = Members::note(self.engine.node_name(), limits.max_jobs > 0);
        claims.presence.publish(Notes::from([(session.to_string(), note)])).await?;
        self.settle_jobs(&mut claims.jobs).await?;
        if placement.wanted.lock().is_empty() {
            return claims.documents.keep(Notes::new()).await;
        }
        let members = Members::new(session, placement.cluster.claims(SCHEDULERS).await?);
        let is_settled = claims.settles_at.is_none_or(|time| time <= Instant::now());
        if is_settled && claims.rebalanced_at.elapsed() >= Duration::from_millis(limits.interval) {
            claims.rebalanced_at = Instant::now();
            self.hand_over(placement, &members, limits.max_churn as usize);
        }
        self.settle_documents(placement, &mut claims.documents, &members, is_settled).await
    }

    /// Lets other nodes take over while this one still finishes its requests.
    async fn leave(&self, claims: Claims) {
        let returned = async {
            while !self.jobs.lock().busy.is_empty() {
                sleep(SETTLING_PAUSE).await;
            }
        };
        let _ = timeout(LEAVING_PATIENCE, returned).await;
        drop(claims);
    }
}

impl Claims {
    async fn open(cluster: &Cluster, has_lapsed: bool) -> Self {
        // If the session changes in between, `presence` has lapsed and all of this is made anew.
        let presence = cluster.next_claimant(SCHEDULERS).await;
        let documents = cluster.next_claimant(DOCUMENTS).await;
        let (jobs, endings) =
            (cluster.next_claimant(JOBS).await, cluster.next_claimant(ENDINGS).await);
        Self {
            presence,
            documents,
            jobs: JobClaims::new(jobs, endings),
            settles_at: has_lapsed.then(|| Instant::now() + documents::GRACE),
            rebalanced_at: Instant::now(),
        }
    }
}
