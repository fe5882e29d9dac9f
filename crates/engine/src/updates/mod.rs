//! The feed of what happens to databases, for `_db_updates`.
//!
//! A write pays nothing for it. The journal follows the log's events in memory and is saved now
//! and then. Each saved copy knows how far it had followed each database, so a start makes up for
//! what a crash lost by comparing it with the databases as they are.
//!
//! A shared log numbers its commits itself. There the journal is a copy of what the log says.

mod journal;

use std::collections::{HashMap, HashSet};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use chaise_storage::{DatabaseEvent, Direction, EventKind, KeyRange, Storage};
use parking_lot::Mutex;
use tokio::sync::broadcast::Receiver;
use tokio::sync::broadcast::error::{RecvError, TryRecvError};
use tokio::sync::watch;
use tokio::time::sleep;

use self::journal::{Journal, Mark};
pub use self::journal::{Update, UpdateKind};
use crate::{Engine, Error, Result, SequenceToken, Since, blocking};

/// Events are read in batches this far apart, so that a commit seldom has a task to wake.
const EVENT_PAUSE: Duration = Duration::from_millis(20);
const RETRY_PAUSE: Duration = Duration::from_millis(250);
/// The least time between two saves. Each writes the whole journal, so more databases add to it.
const SAVE_PAUSE: Duration = Duration::from_secs(5);
const SAVE_PAUSE_PER_DATABASE: Duration = Duration::from_millis(1);

/// The updates of one server's databases.
pub struct Updates {
    /// `None` if the log is shared.
    path: Option<PathBuf>,
    journal: Mutex<Journal>,
    latest: watch::Sender<u64>,
    follower: tokio::sync::Mutex<Follower>,
}

struct Follower {
    events: Receiver<DatabaseEvent>,
    /// Whether every event so far is either in the journal or waiting in `events`.
    is_in_step: bool,
}

impl Updates {
    pub(crate) fn open(data: &Path, storage: &Storage) -> Self {
        let path = storage.cluster.is_none().then(|| data.join("db_updates.json"));
        let journal = path.as_deref().map(Self::load).unwrap_or_default();
        let updates = Self {
            path,
            latest: watch::Sender::new(journal.latest()),
            journal: Mutex::new(journal),
            follower: Follower { events: storage.log.subscribe(), is_in_step: false }.into(),
        };
        // Otherwise an early crash would leave this run's sequences unknown to the next.
        updates.save();
        updates
    }

    fn load(path: &Path) -> Journal {
        let saved = std::fs::read(path).and_then(|bytes| Ok(serde_json::from_slice(&bytes)?));
        let mut journal = saved.unwrap_or_else(|error: io::Error| {
            if error.kind() != ErrorKind::NotFound {
                tracing::warn!(%error, "cannot read {}; _db_updates starts over", path.display());
            }
            Journal::default()
        });
        journal.begin_run();
        journal
    }

    /// The token in the sequences that this run of the server gives out.
    pub fn token(&self) -> SequenceToken {
        self.journal.lock().token()
    }

    /// The number of the row after which a feed resumes.
    pub fn resolve(&self, since: &Since) -> u64 {
        self.journal.lock().resolve(since)
    }

    /// Up to `limit` of the rows beyond the number `place`.
    pub fn page(&self, place: u64, direction: Direction, limit: usize) -> Vec<Update> {
        self.journal.lock().page(place, direction, limit)
    }

    /// The number of the latest row.
    pub fn watch(&self) -> watch::Receiver<u64> {
        self.latest.subscribe()
    }

    /// How many databases there are.
    pub fn database_count(&self) -> usize {
        self.journal.lock().marks.len()
    }

    /// Not synced: a file that is lost or old only makes feeds repeat themselves. Blocks.
    fn save(&self) {
        let Some(path) = &self.path else { return };
        let journal = self.journal.lock().clone();
        let draft = path.with_extension("new");
        let write = || {
            std::fs::write(&draft, serde_json::to_vec(&journal)?)?;
            std::fs::rename(&draft, path)
        };
        if let Err(error) = write() {
            tracing::warn!(%error, "cannot write {}", path.display());
        }
    }
}

impl Engine {
    /// The updates of the databases, with everything that has happened so far.
    pub async fn updates(self: &Arc<Self>) -> Result<Arc<Updates>> {
        let updates = &self.updates;
        let mut follower = updates.follower.lock().await;
        match self.cluster() {
            Some(cluster) => {
                let (token, latest) = updates.journal.lock().position();
                let news = cluster.updates(token, latest).await?;
                updates.journal.lock().adopt(news);
            }
            None => self.follow(&mut follower).await?,
        }
        let mut journal = updates.journal.lock();
        journal.forget_deleted(self.settings().global_changes.deleted_databases_max);
        let latest = journal.latest();
        updates.latest.send_if_modified(|known| std::mem::replace(known, latest) != latest);
        Ok(updates.clone())
    }

    async fn follow(self: &Arc<Self>, follower: &mut Follower) -> Result<()> {
        // It stays false if this call fails or is cancelled.
        let mut is_in_step = std::mem::replace(&mut follower.is_in_step, false);
        let mut events = Vec::new();
        while is_in_step {
            match follower.events.try_recv() {
                Ok(event) => events.push(event),
                Err(TryRecvError::Lagged(_)) => is_in_step = false,
                Err(TryRecvError::Empty | TryRecvError::Closed) => break,
            }
        }
        if is_in_step {
            self.follow_events(&events).await?;
        } else {
            follower.events = follower.events.resubscribe();
            self.observe_all_databases().await?;
        }
        follower.is_in_step = true;
        Ok(())
    }

    async fn follow_events(self: &Arc<Self>, events: &[DatabaseEvent]) -> Result<()> {
        let last_of_each: HashMap<u64, usize> =
            events.iter().enumerate().map(|(place, event)| (event.number, place)).collect();
        for (place, &DatabaseEvent { ref name, number, kind }) in events.iter().enumerate() {
            let known = self.updates.journal.lock().marks.get(&**name).copied();
            let present = match (kind, known) {
                (EventKind::Created, _) if known.is_none_or(|known| known.number < number) => {
                    Some(Mark { number, sequence: 0 })
                }
                (EventKind::Deleted, Some(known)) if known.number == number => None,
                (EventKind::Updated, Some(known)) if known.number == number => {
                    let last = last_of_each.get(&number).and_then(|&last| events.get(last));
                    if last.is_some_and(|last| last.kind == EventKind::Updated)
                        && last_of_each.get(&number) != Some(&place)
                    {
                        continue;
                    }
                    // A database that is gone by now was still updated first.
                    let mark = self.mark_of(name).await?.filter(|mark| mark.number == number);
                    mark.or(Some(Mark { number, sequence: known.sequence + 1 }))
                }
                _ => continue,
            };
            self.updates.journal.lock().observe(name, present);
        }
        Ok(())
    }

    async fn observe_all_databases(self: &Arc<Self>) -> Result<()> {
        let engine = self.clone();
        let list =
            move || engine.database_names(&KeyRange::all(), Direction::Ascending, usize::MAX);
        let names = blocking(list).await?;
        let mut gone: HashSet<String> = self.updates.journal.lock().marks.keys().cloned().collect();
        gone.retain(|name| names.binary_search(name).is_err());
        for name in gone.iter().chain(&names) {
            let present = self.mark_of(name).await?;
            self.updates.journal.lock().observe(name, present);
        }
        Ok(())
    }

    async fn mark_of(self: &Arc<Self>, name: &str) -> Result<Option<Mark>> {
        Ok(self.database_if_any(name).await?.map(|database| Mark {
            number: database.identity().number,
            sequence: database.state().sequence,
        }))
    }
}

/// Follows the log and saves the journal, until the engine closes.
pub(crate) async fn run(engine: Arc<Engine>) {
    let mut alarm = engine.storage.log.subscribe();
    let mut latest = engine.updates.watch();
    let following = async {
        loop {
            match engine.updates().await {
                Ok(_) => {}
                // The log reports its own absence, and what happened before it is still to be read.
                Err(Error::Storage(chaise_storage::Error::Unavailable(_))) => {
                    sleep(RETRY_PAUSE).await;
                    continue;
                }
                Err(error) => tracing::warn!(%error, "_db_updates could not follow the databases"),
            }
            if alarm.recv().await == Err(RecvError::Closed) {
                return;
            }
            sleep(EVENT_PAUSE).await;
            alarm = alarm.resubscribe();
        }
    };
    let saving = async {
        while !engine.closing.is_cancelled() {
            let databases = u32::try_from(engine.updates.database_count()).unwrap_or(u32::MAX);
            let due = async {
                let _ = latest.changed().await;
                sleep(SAVE_PAUSE + SAVE_PAUSE_PER_DATABASE * databases).await;
            };
            engine.closing.run_until_cancelled(due).await;
            let updates = engine.updates.clone();
            let _ = tokio::task::spawn_blocking(move || updates.save()).await;
        }
    };
    tokio::select! {
        () = following => {}
        () = saving => {}
    }
}
