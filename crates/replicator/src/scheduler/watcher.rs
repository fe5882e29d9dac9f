//! Finds the replicator databases, and passes on each change of their documents.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use chaise_document::{Json, Record, id};
use chaise_engine::changes::{ChangesQuery, Filter};
use chaise_engine::replications::is_replicator_database;
use chaise_engine::{Database, Error, Result, Since, blocking};
use chaise_storage::{Direction, Flow, KeyRange};
use serde_json::Value;
use tokio::sync::broadcast::error::RecvError;

use super::Scheduler;

/// The pause after the log could not be read.
const RETRY_PAUSE: Duration = Duration::from_secs(1);
/// Names that one look at the catalogue holds in memory.
const NAMES_PER_READ: usize = 4096;

/// How far a database has been read.
#[derive(Clone, Copy)]
struct Position {
    /// The number and the token of the database.
    life: (u64, u64),
    purges: u64,
    sequence: u64,
}

type Positions = BTreeMap<String, Position>;

impl Scheduler {
    pub(super) async fn watch_databases(self: Arc<Self>) {
        let mut positions = Positions::new();
        loop {
            if let Err(error) = self.follow_events(&mut positions).await {
                tracing::error!(%error, "cannot read the replicator databases");
            }
            tokio::time::sleep(RETRY_PAUSE).await;
        }
    }

    /// Reads every replicator database, then those that change. Returns if it misses an event.
    async fn follow_events(self: &Arc<Self>, positions: &mut Positions) -> Result<()> {
        let mut events = self.engine.replicator_database_events();
        let mut names = self.replicator_databases().await?;
        names.extend(positions.keys().cloned());
        for name in names {
            self.catch_up(&name, positions).await?;
        }
        loop {
            match events.recv().await {
                Ok(event) if is_replicator_database(&event.name) => {
                    self.catch_up(&event.name, positions).await?;
                }
                Ok(_) => {}
                Err(RecvError::Lagged(_) | RecvError::Closed) => return Ok(()),
            }
        }
    }

    async fn replicator_databases(&self) -> Result<BTreeSet<String>> {
        let engine = self.engine.clone();
        blocking(move || {
            let (mut found, mut range) = (BTreeSet::new(), KeyRange::all());
            loop {
                let names = engine.database_names(&range, Direction::Ascending, NAMES_PER_READ)?;
                let Some(last) = names.last() else { return Ok(found) };
                range = range.after(last.as_bytes(), Direction::Ascending);
                found.extend(names.into_iter().filter(|name| is_replicator_database(name)));
            }
        })
        .await
    }

    async fn catch_up(self: &Arc<Self>, name: &str, positions: &mut Positions) -> Result<()> {
        let known = positions.get(name).copied();
        let read = async {
            let (scheduler, database) = (self.clone(), self.engine.database(name).await?);
            blocking(move || scheduler.read_changes(&database, known)).await
        };
        match read.await {
            Ok(position) => drop(positions.insert(name.to_owned(), position)),
            Err(Error::Storage(chaise_storage::Error::DatabaseMissing)) => {
                positions.remove(name);
                self.forget(|key| key.database == name);
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// Blocks.
    fn read_changes(
        self: &Arc<Self>,
        database: &Database,
        known: Option<Position>,
    ) -> Result<Position> {
        let life = (database.identity().number, database.identity().token);
        let purges = database.state().purge_sequence;
        let since = match known.filter(|known| known.life == life) {
            Some(known) if known.purges == purges => known.sequence,
            Some(known) => self.forget_purged(database).map(|()| known.sequence)?,
            None => {
                self.forget(|key| key.database == database.name());
                0
            }
        };
        let mut changes = database.changes(ChangesQuery {
            since: Since::Number(since),
            limit: u64::MAX,
            direction: Direction::Ascending,
            all_leaves: false,
            with_records: true,
            filter: Filter::All,
        });
        loop {
            let step = changes.step(&mut |row| {
                if !id::is_design(row.id) {
                    let record = row.record.filter(|_| !row.is_deleted);
                    self.take_up(database, row.id, record.map(|record| value_of(row.id, record)));
                }
                Ok(Flow::Continue(()))
            })?;
            if step.is_break() {
                return Ok(Position { life, purges, sequence: changes.last_sequence() });
            }
        }
    }

    /// A document that is purged whole leaves no change behind. Blocks.
    fn forget_purged(self: &Arc<Self>, database: &Database) -> Result<()> {
        let keys: Vec<_> = match &self.placement {
            Some(placement) => placement.wanted_in(database.name()),
            None => {
                let documents = self.documents.lock();
                documents.keys().filter(|key| key.database == database.name()).cloned().collect()
            }
        };
        for key in keys {
            let document = database.read_json(&key.id)?;
            self.take_up(database, &key.id, document.map(|json| Json::new(&json).to_value()));
        }
        Ok(())
    }
}

/// The winning revision, with `_id` and `_rev`.
pub fn value_of(id: &str, record: Record<'_>) -> Value {
    let mut json = Vec::new();
    record.write_json(id, &mut json);
    Json::new(&json).to_value()
}
