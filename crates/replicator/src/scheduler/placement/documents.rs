//! Shares the replication documents among the nodes. Every node reads them all.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use chaise_engine::Database;
use chaise_storage::{Claimant, Notes, Result};
use serde_json::{Value, json};
use tokio::time::Instant;

use super::Placement;
use super::spread::{Members, hash};
use crate::scheduler::Scheduler;
use crate::scheduler::document::{DocumentKey, Stage};
use crate::{ReplicationId, Spec};

/// How long a document is left to the node on which it belongs, before any node takes it.
pub const GRACE: Duration = Duration::from_secs(2);
/// Documents that one round claims, which bounds the size of its statements.
const CLAIMS_PER_ROUND: usize = 1000;

/// A document whose replication has not ended.
pub struct Wanted {
    database: Database,
    document: Value,
    /// Equal for documents that may describe the same replication. They belong on one node, which
    /// starts them in order, so that it is the later one that fails.
    affinity: u64,
    seen_at: Instant,
    place: Place,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Here,
    /// The node with this session had it when this one last asked.
    There(i64),
    /// Nobody is known to have it. From this time on, any node may take it.
    Open(Instant),
}

impl Placement {
    /// The documents of a database that some node has to follow.
    pub fn wanted_in(&self, database: &str) -> Vec<DocumentKey> {
        self.wanted.lock().keys().filter(|key| key.database == database).cloned().collect()
    }

    pub fn forget(&self, is_gone: impl Fn(&DocumentKey) -> bool) {
        self.wanted.lock().retain(|key, _| !is_gone(key));
        self.changed.notify_one();
    }

    /// The documents to ask for. Those that belong here are asked for until their holder yields.
    fn due(&self, members: &Members, is_settled: bool) -> Vec<DocumentKey> {
        let (now, mut due) = (Instant::now(), Vec::new());
        for (key, wanted) in self.wanted.lock().iter_mut() {
            if matches!(wanted.place, Place::There(session) if !members.has(session)) {
                wanted.place = Place::Open(now + GRACE);
            }
            let belongs_here = || is_settled && members.prefer_this(wanted.affinity);
            let is_due = match wanted.place {
                Place::Here => false,
                Place::There(_) => belongs_here(),
                Place::Open(time) => (time <= now && !members.abstains()) || belongs_here(),
            };
            if is_due {
                due.push((matches!(wanted.place, Place::There(_)), wanted.seen_at, key.clone()));
            }
        }
        due.sort_unstable();
        due.into_iter().take(CLAIMS_PER_ROUND).map(|(.., key)| key).collect()
    }
}

impl Scheduler {
    /// Notes the winning revision of a document; `None` if no job is to come of it.
    pub(in crate::scheduler) fn want(
        self: &Arc<Self>,
        placement: &Placement,
        database: &Database,
        key: DocumentKey,
        document: Option<Value>,
    ) {
        let mut all = placement.wanted.lock();
        let revision = document.as_ref().map(|document| &document["_rev"]);
        if all.get(&key).map(|known| &known.document["_rev"]) == revision {
            return;
        }
        self.follow(database, key.clone(), None);
        let is_here = all.remove(&key).is_some_and(|known| known.place == Place::Here);
        if let Some(document) = document {
            let affinity = match Spec::parse(&document, &database.settings()) {
                Ok(spec) => hash(&ReplicationId::new("", &spec, None).to_string()),
                Err(_) => hash(&key.id),
            };
            let seen_at = Instant::now();
            let place = if is_here { Place::Here } else { Place::Open(seen_at + GRACE) };
            let database = database.clone();
            all.insert(key, Wanted { database, document, affinity, seen_at, place });
        }
        self.reconsider();
    }

    pub(super) async fn settle_documents(
        self: &Arc<Self>,
        placement: &Placement,
        claimant: &mut Claimant,
        members: &Members,
        is_settled: bool,
    ) -> Result<()> {
        let due = placement.due(members, is_settled);
        let lost =
            claimant.claim(due.iter().map(|key| (key.name(), Value::Null)).collect()).await?;
        let notes: Notes = {
            let mut all = placement.wanted.lock();
            for key in due.iter().filter(|key| claimant.holds(&key.name())) {
                if let Some(wanted) = all.get_mut(key) {
                    wanted.place = Place::Here;
                }
            }
            for claim in lost {
                let key = DocumentKey::of_name(&claim.name);
                if let Some(wanted) = key.and_then(|key| all.get_mut(&key)) {
                    wanted.place = Place::There(claim.session);
                }
            }
            let mut here: Vec<_> = all.iter().filter(|(_, it)| it.place == Place::Here).collect();
            here.sort_by_key(|(_, wanted)| wanted.seen_at);
            self.start_in_order(&here);
            here.into_iter().map(|(key, wanted)| (key.name(), self.note(key, wanted))).collect()
        };
        claimant.keep(notes).await
    }

    fn start_in_order(self: &Arc<Self>, here: &[(&DocumentKey, &Wanted)]) {
        let mut starting = HashSet::new();
        for (key, wanted) in here {
            let stage = self.documents.lock().get(key).map(|tracked| tracked.stage.clone());
            let is_first = matches!(stage, None | Some(Stage::Initializing))
                && starting.insert(wanted.affinity);
            if is_first && stage.is_none() {
                self.follow(&wanted.database, (*key).clone(), Some(wanted.document.clone()));
            }
        }
    }

    fn note(&self, key: &DocumentKey, wanted: &Wanted) -> Value {
        if !self.documents.lock().contains_key(key) {
            return Value::Null;
        }
        let mut state = self.live_state(key, &wanted.document);
        state["node"] = self.engine.node_name().into();
        json!({"revision": wanted.document["_rev"], "state": state})
    }

    /// Gives up to `count` documents to the nodes on which they belong. A one-shot job that runs
    /// stays, and so does one that backs off, since a move would forget its crashes.
    pub(super) fn hand_over(
        self: &Arc<Self>,
        placement: &Placement,
        members: &Members,
        count: usize,
    ) {
        let can_move = |key: &DocumentKey| {
            let stage = self.documents.lock().get(key).map(|tracked| tracked.stage.clone());
            let Some(Stage::Scheduled(id)) = stage else { return false };
            self.jobs.lock().by_id.get(&id).is_some_and(|job| match job.run {
                Some(_) => job.spec.is_continuous,
                None => job.ready <= Instant::now(),
            })
        };
        let mut all = placement.wanted.lock();
        let misplaced = all.iter_mut().filter(|(key, wanted)| {
            wanted.place == Place::Here && !members.prefer_this(wanted.affinity) && can_move(key)
        });
        for (key, wanted) in misplaced.take(count) {
            wanted.place = Place::Open(Instant::now() + GRACE);
            self.follow(&wanted.database, key.clone(), None);
        }
    }

    /// Stops following all documents. The next session asks for them at once.
    pub(super) fn suspend_documents(self: &Arc<Self>, placement: &Placement) {
        for (key, wanted) in placement.wanted.lock().iter_mut() {
            if wanted.place == Place::Here {
                wanted.place = Place::Open(Instant::now());
                self.follow(&wanted.database, key.clone(), None);
            }
        }
    }
}

impl DocumentKey {
    /// The name of its claim. No database has a space in its name.
    pub(super) fn name(&self) -> String {
        format!("{} {}", self.database, self.id)
    }

    fn of_name(name: &str) -> Option<Self> {
        let (database, id) = name.split_once(' ')?;
        Some(Self { database: database.to_owned(), id: id.to_owned() })
    }
}
