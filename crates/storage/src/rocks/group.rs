//! The committer, and the group of jobs that it writes with one sync.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::SystemTime;

use parking_lot::RwLock;
use rocksdb::WriteBatch;
use tokio::sync::broadcast;

use super::catalog::{self, Server};
use super::database::Database;
use super::draft::Draft;
use super::job::Job;
use super::keys::{self, Family};
use super::upload::Chunks;
use super::{Databases, Shared};
use crate::rows::queue::contain_panic;
use crate::rows::state::{encode_state, initial_state};
use crate::{DatabaseEvent, DatabaseLog, Error, EventKind, Identity, Properties, Result};

/// The one thread that changes databases, so that what it has read stays true until it writes.
pub struct Committer {
    pub shared: Arc<Shared>,
    pub databases: Arc<RwLock<Databases>>,
    pub events: broadcast::Sender<DatabaseEvent>,
    pub server: Server,
}

impl Committer {
    /// Commits groups until the queue is closed and empty.
    pub fn run(mut self) {
        while let Some(jobs) = self.shared.queue.next_group() {
            if catch_unwind(AssertUnwindSafe(|| self.commit(jobs))).is_err() {
                // The published states may now lag the disk, and a write built on them would do harm.
                tracing::error!(
                    "the log ran into a bug, and refuses writes until it is opened again"
                );
                self.shared.queue.close();
                while self.shared.queue.next_group().is_some() {}
            }
        }
    }

    fn commit(&mut self, jobs: Vec<Job>) {
        let mut group = Group {
            committer: self,
            drafts: BTreeMap::new(),
            names: BTreeMap::new(),
            created: Vec::new(),
            events: Vec::new(),
            discarded: Vec::new(),
            failures: BTreeMap::new(),
        };
        let answers: Vec<_> =
            jobs.into_iter().map(|job| (job.database, (job.run)(&mut group))).collect();
        let written = contain_panic(|| group.write());
        match &written {
            Ok(()) => group.publish(),
            Err(error) => tracing::error!(%error, "could not write to the log"),
        }
        for (database, answer) in answers {
            let failure = database.and_then(|number| group.failures.get(&number));
            answer(failure.map_or_else(|| written.clone(), |error| Err(error.clone())));
        }
    }
}

/// The changes of the jobs that share one sync. Nothing outside it changes before they are on disk.
pub struct Group<'a> {
    committer: &'a mut Committer,
    /// By database number.
    drafts: BTreeMap<u64, Draft>,
    /// What each name that was created or deleted now stands for.
    names: BTreeMap<Arc<str>, Option<Arc<Database>>>,
    created: Vec<Arc<Database>>,
    /// The creations and deletions, in order.
    events: Vec<DatabaseEvent>,
    discarded: Vec<Chunks>,
    /// The databases whose drafts had to be left out.
    failures: BTreeMap<u64, Error>,
}

impl Group<'_> {
    /// What the group has done to a database so far.
    pub fn draft(&mut self, database: &Arc<Database>) -> &mut Draft {
        self.drafts
            .entry(database.identity().number)
            .or_insert_with(|| Draft::new(database.clone()))
    }

    pub fn create(&mut self, name: Arc<str>, properties: Properties) -> Result<()> {
        if self.find(&name).is_some() {
            return Err(Error::DatabaseExists);
        }
        self.committer.shared.room.require()?;
        // A number is spent even if the write fails, since the failure may come after it is on disk.
        let number = self.committer.server.next_database;
        self.committer.server.next_database += 1;
        let created_at = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |age| age.as_secs());
        let identity =
            Identity { name: name.clone(), number, token: rand::random(), created_at, properties };
        let database = Database::new(self.committer.shared.clone(), identity, initial_state());
        self.events.push(DatabaseEvent::of(database.identity(), EventKind::Created));
        self.created.push(database.clone());
        self.names.insert(name, Some(database));
        Ok(())
    }

    pub fn delete(&mut self, name: Arc<str>) -> Result<()> {
        let database = self.find(&name).ok_or(Error::DatabaseMissing)?;
        database.may_be_dropped.store(true, Ordering::SeqCst);
        self.draft(&database).drop_database();
        self.events.push(DatabaseEvent::of(database.identity(), EventKind::Deleted));
        self.names.insert(name, None);
        Ok(())
    }

    /// Removes an upload that no blob adopted.
    pub fn discard(&mut self, chunks: Chunks) -> Result<()> {
        self.discarded.push(chunks);
        Ok(())
    }

    fn find(&self, name: &str) -> Option<Arc<Database>> {
        match self.names.get(name) {
            Some(database) => database.clone(),
            None => self.committer.databases.read().get(name.as_bytes()).cloned(),
        }
    }

    fn write(&mut self) -> Result<()> {
        // Damage in one database must not fail the writes to the others, so the batch is begun
        // again without it. Each round has one draft less.
        let batch = loop {
            let mut batch = self.catalog_batch()?;
            let mut drafts = self.drafts.iter_mut();
            let failure =
                drafts.find_map(|(number, draft)| Some((*number, draft.write(&mut batch).err()?)));
            let Some((number, error)) = failure else { break batch };
            if self.drafts.remove(&number).is_some_and(|draft| draft.changes.state.is_dropped) {
                return Err(error);
            }
            tracing::error!(%error, number, "could not write to a database");
            self.failures.insert(number, error);
        };
        // A group of conflicts and of revisions that were known already needs no sync.
        if batch.is_empty() { Ok(()) } else { self.committer.shared.write_synced(batch) }
    }

    fn catalog_batch(&self) -> Result<WriteBatch> {
        let Committer { shared, server, .. } = &*self.committer;
        let family = shared.family(Family::Catalog)?;
        let mut batch = WriteBatch::default();
        for database in &self.created {
            let key = |tag| keys::catalog(tag, &database.prefix);
            batch.put_cf(
                family,
                key(keys::IDENTITY),
                catalog::encode_identity(database.identity()),
            );
            batch.put_cf(family, key(keys::STATE), encode_state(&database.state()));
        }
        if !self.created.is_empty() {
            batch.put_cf(family, keys::catalog(keys::SERVER, &[]), server.encode());
        }
        self.discarded.iter().try_for_each(|chunks| chunks.discard(shared, &mut batch))?;
        Ok(batch)
    }

    fn publish(&mut self) {
        if !self.names.is_empty() {
            let mut databases = self.committer.databases.write();
            for (name, database) in std::mem::take(&mut self.names) {
                match database {
                    Some(database) => databases.insert(name.as_bytes().into(), database),
                    None => databases.remove(name.as_bytes()),
                };
            }
        }
        for draft in self.drafts.values_mut() {
            if draft.publish() {
                self.events.push(DatabaseEvent::of(draft.database.identity(), EventKind::Updated));
            }
        }
        for event in self.events.drain(..) {
            // An error says only that nobody listens.
            let _ = self.committer.events.send(event);
        }
    }
}
