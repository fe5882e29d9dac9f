//! The work that nobody asks for: updating and dropping indexes, closing idle ones, compacting.
//!
//! One task does it for all databases. A write puts its database on an agenda, and the writes that
//! follow before the visit add nothing to that, so the cost grows with neither the number of
//! databases nor the rate of writes.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use chaise_storage::{DatabaseEvent, Direction, EventKind, KeyRange};
use parking_lot::Mutex;
use tokio::sync::broadcast::Receiver;
use tokio::sync::broadcast::error::RecvError;
use tokio::sync::{Notify, mpsc};
use tokio::time::{Instant, sleep, timeout_at};

use crate::design::Designs;
use crate::{Database, Engine, Error, Result, blocking};

/// A database that is unused for one to two of these gives up its parsed design and open indexes.
const EVICTION_PERIOD: Duration = Duration::from_secs(120);
/// Events are read in batches this far apart, so that a commit seldom has a task to wake.
const EVENT_PAUSE: Duration = Duration::from_millis(10);
/// The least time between two surveys, each of which looks at every database.
const SURVEY_PAUSE: Duration = Duration::from_secs(10);
/// How often a database that is being compacted is checked for garbage that came too late for it.
const COMPACTION_RECHECK_PAUSE: Duration = Duration::from_secs(1);
/// Names that a survey holds at once.
const SURVEY_PAGE_NAMES: usize = 1024;
/// Deleted databases whose indexes wait to be dropped. Beyond this, a survey finds them.
const DELETIONS_MAX: usize = 4096;

/// The databases that are owed a visit, each at most once.
#[derive(Default)]
pub(crate) struct Agenda {
    visits: Mutex<Visits>,
    has_earlier_visit: Notify,
}

#[derive(Default)]
struct Visits {
    by_name: HashMap<Arc<str>, Instant>,
    by_time: BTreeSet<(Instant, Arc<str>)>,
}

impl Agenda {
    /// Books a visit after `delay`, unless there is an earlier one.
    pub(crate) fn add(&self, name: &Arc<str>, delay: Duration) {
        let time = Instant::now() + delay;
        let mut visits = self.visits.lock();
        if visits.by_name.get(name).is_some_and(|&booked| booked <= time) {
            return;
        }
        if let Some(later) = visits.by_name.insert(Arc::clone(name), time) {
            visits.by_time.remove(&(later, Arc::clone(name)));
        }
        if visits.by_time.first().is_none_or(|(first, _)| time < *first) {
            self.has_earlier_visit.notify_one();
        }
        visits.by_time.insert((time, Arc::clone(name)));
    }

    /// Waits until a visit is due, and takes it off the agenda.
    async fn next(&self) -> Arc<str> {
        loop {
            match self.take_due() {
                Ok(name) => return name,
                Err(Some(time)) => drop(timeout_at(time, self.has_earlier_visit.notified()).await),
                Err(None) => self.has_earlier_visit.notified().await,
            }
        }
    }

    /// Fails with the time of the next visit, if none is due.
    fn take_due(&self) -> Result<Arc<str>, Option<Instant>> {
        let mut visits = self.visits.lock();
        if let Some(&(time, _)) = visits.by_time.first().filter(|(time, _)| *time > Instant::now())
        {
            return Err(Some(time));
        }
        let (_, name) = visits.by_time.pop_first().ok_or(None)?;
        visits.by_name.remove(&name);
        Ok(name)
    }
}

/// Runs until the engine closes.
pub(crate) async fn run(engine: Arc<Engine>) {
    // The first survey covers all that happened before the subscription.
    let events = engine.storage.log.subscribe();
    let needs_survey = Notify::new();
    let (deletions, mut deleted) = mpsc::channel(DELETIONS_MAX);
    let surveys = async {
        loop {
            let surveyed = survey(&engine).await;
            if matches!(surveyed, Err(Error::Storage(chaise_storage::Error::Unavailable(_)))) {
                needs_survey.notify_one();
            }
            warn_of("the databases could not be surveyed", surveyed);
            sleep(SURVEY_PAUSE).await;
            needs_survey.notified().await;
        }
    };
    let visits = async {
        loop {
            if let Ok(database) = engine.database(&engine.designs.agenda.next().await).await {
                database.visit().await;
            }
        }
    };
    let drops = async {
        while let Some(number) = deleted.recv().await {
            drop_indexes(&engine, number).await;
        }
    };
    let evictions = async {
        loop {
            sleep(EVICTION_PERIOD).await;
            evict(&engine, Designs::evict_idle).await;
        }
    };
    tokio::select! {
        biased;
        () = engine.closing.cancelled() => {}
        () = listen(&engine, events, &deletions, &needs_survey) => {}
        () = surveys => {}
        () = visits => {}
        () = drops => {}
        () = evictions => {}
    }
}

/// Turns events into work for the others. It waits for none of them, and so seldom misses an event.
async fn listen(
    engine: &Engine,
    mut events: Receiver<DatabaseEvent>,
    deletions: &mpsc::Sender<u64>,
    needs_survey: &Notify,
) {
    loop {
        match events.recv().await {
            Ok(DatabaseEvent { kind: EventKind::Updated, name, .. }) => {
                engine
                    .designs
                    .agenda
                    .add(&name, Duration::from_millis(engine.settings().indexer.update_delay_ms));
            }
            Ok(DatabaseEvent { kind: EventKind::Deleted, number, .. }) => {
                deletions.try_send(number).unwrap_or_else(|_| needs_survey.notify_one());
            }
            Ok(DatabaseEvent { kind: EventKind::Created, .. }) => {}
            Err(RecvError::Lagged(_)) => needs_survey.notify_one(),
            Err(RecvError::Closed) => return,
        }
        if events.is_empty() {
            sleep(EVENT_PAUSE).await;
        }
    }
}

/// Makes up for events that were missed, as before a start: visits every database that may be owed
/// work, and drops the indexes of those that are gone.
async fn survey(engine: &Arc<Engine>) -> Result<()> {
    // Listed first: a database created from here on cannot be mistaken for a deleted one.
    let mut orphaned = off_thread(engine, |engine| engine.designs.indexed_databases()).await?;
    let indexed = orphaned.clone();
    off_thread(engine, move |engine| engine.designs.drop_abandoned(&indexed)).await?;
    let mut range = KeyRange::all();
    loop {
        let page = move |engine: &Engine| {
            engine.database_names(&range, Direction::Ascending, SURVEY_PAGE_NAMES)
        };
        let names = off_thread(engine, page).await?;
        let Some(last) = names.last() else { break };
        range = KeyRange::all().after(last.as_bytes(), Direction::Ascending);
        let mut idle = HashSet::new();
        for name in &names {
            let database = match engine.database(name).await {
                Err(Error::Storage(chaise_storage::Error::DatabaseMissing)) => continue,
                opened => opened?,
            };
            let number = database.identity().number;
            orphaned.remove(&number);
            if !engine.designs.is_cached(number) {
                idle.insert(number);
            }
            database.visit().await;
        }
        evict(engine, move |designs| designs.evict_all(&idle)).await;
    }
    for number in orphaned {
        drop_indexes(engine, number).await;
    }
    Ok(())
}

async fn drop_indexes(engine: &Arc<Engine>, number: u64) {
    let dropped = off_thread(engine, move |engine| engine.designs.drop_database(number)).await;
    warn_of("the indexes of a deleted database could not be dropped", dropped);
}

async fn evict(engine: &Arc<Engine>, choice: impl FnOnce(&Designs) + Send + 'static) {
    let work = |engine: &Engine| {
        choice(&engine.designs);
        Ok(())
    };
    warn_of("idle indexes could not be closed", off_thread(engine, work).await);
}

async fn off_thread<T: Send + 'static>(
    engine: &Arc<Engine>,
    work: impl FnOnce(&Engine) -> Result<T> + Send + 'static,
) -> Result<T> {
    let engine = Arc::clone(engine);
    blocking(move || work(&engine)).await
}

fn warn_of(failure: &str, outcome: Result<()>) {
    if let Err(error) = outcome {
        tracing::warn!(%error, "{failure}");
    }
}

impl Database {
    async fn visit(&self) {
        if let Err(error) = self.tend_indexes().await {
            self.report("the indexes could not be looked after", &error);
        }
        if !self.deserves_compaction() {
            return;
        }
        if !self.compact_unasked().await.unwrap_or(false) {
            // One that runs leaves what was superseded after it began, and no write may follow.
            self.engine.designs.agenda.add(&self.identity().name, COMPACTION_RECHECK_PAUSE);
        }
    }

    pub(crate) fn deserves_compaction(&self) -> bool {
        let (state, settings) = (self.state(), self.settings());
        let (garbage, rules) = (state.garbage_bytes, &settings.compaction);
        rules.enabled
            && garbage >= rules.garbage_bytes_min.max(1)
            && garbage as f64
                >= rules.garbage_ratio_min * garbage.saturating_add(state.live_bytes) as f64
    }

    /// Logs a failure of background work, unless a deletion or the shutdown explains it.
    pub(crate) fn report(&self, failure: &str, error: &Error) {
        if !self.state().is_dropped && !self.engine.closing.is_cancelled() {
            tracing::warn!(database = self.name(), %error, "{failure}");
        }
    }
}
