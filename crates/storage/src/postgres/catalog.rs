//! A node's copy of the catalog: all databases as of one stamp.

use std::collections::{BTreeMap, HashSet};
use std::sync::{Arc, Weak};

use parking_lot::RwLock;
use tokio::sync::broadcast;

use super::database::{Database, Moment};
use super::lineage::Lineage;
use super::news::{Listing, News};
use super::node::Node;
use crate::log::{EVENTS_MAX, names_in};
use crate::{DatabaseEvent, DatabaseLog, Direction, EventKind, KeyRange};

/// The databases that a node knows of.
pub struct Catalog {
    known: RwLock<Known>,
    pub events: broadcast::Sender<DatabaseEvent>,
}

#[derive(Default)]
struct Known {
    lineage: Lineage,
    stamp: i64,
    databases: BTreeMap<Box<[u8]>, Arc<Database>>,
    /// The moments that snapshots held when their database moved on.
    passed: Vec<Weak<Moment>>,
}

impl Catalog {
    pub fn new() -> Self {
        Self { known: RwLock::default(), events: broadcast::Sender::new(EVENTS_MAX) }
    }

    pub fn stamp(&self) -> i64 {
        self.known.read().stamp
    }

    pub fn lineage(&self) -> Lineage {
        self.known.read().lineage.clone()
    }

    pub fn find(&self, name: &str) -> Option<Arc<Database>> {
        self.known.read().databases.get(name.as_bytes()).cloned()
    }

    pub fn names(&self, range: &KeyRange, direction: Direction, limit: usize) -> Vec<String> {
        names_in(&self.known.read().databases, range, direction, limit)
    }

    /// The databases of which this node has seen commits that a server with this lineage lacks.
    pub fn ahead_of(&self, lineage: &Lineage) -> Vec<Arc<Database>> {
        let known = self.known.read();
        let fork = known.lineage.agrees_until(lineage);
        let is_ahead = |database: &&Arc<Database>| database.moment().stamp.cast_unsigned() > fork;
        known.databases.values().filter(is_ahead).cloned().collect()
    }

    /// For each space, the oldest version that a snapshot reads and that is not the latest.
    pub fn versions_in_use(&self) -> BTreeMap<i64, i64> {
        let mut known = self.known.write();
        let mut oldest = BTreeMap::new();
        known.passed.retain(|moment| {
            let Some(moment) = moment.upgrade() else { return false };
            let version = oldest.entry(moment.space).or_insert(moment.version);
            *version = moment.version.min(*version);
            true
        });
        oldest
    }

    /// Takes in news that was read in `era`. Fails if it leaves out a deletion.
    pub fn advance(&self, node: &Arc<Node>, era: u64, news: News) -> bool {
        if news.stamp == news.since {
            return true;
        }
        let mut known = self.known.write();
        // Writers and the listener read at the same time, so the news may be old by now.
        if known.lineage.token() != era || news.stamp <= known.stamp {
            return true;
        }
        if news.forgotten > known.stamp {
            return false;
        }
        for listing in news.databases {
            if listing.stamp > known.stamp {
                self.take_in(&mut known, node, listing);
            }
        }
        known.stamp = news.stamp;
        true
    }

    /// Takes in all databases, which may have another history than the known ones.
    pub fn replace(&self, node: &Arc<Node>, lineage: &Lineage, mut news: News) {
        let mut known = self.known.write();
        if node.closing.is_cancelled() || known.lineage == *lineage && news.stamp < known.stamp {
            return;
        }
        news.databases.retain(|listing| !listing.state.is_dropped);
        let present: HashSet<u64> = news.databases.iter().map(|it| it.identity.number).collect();
        let is_gone = |database: &&Arc<Database>| !present.contains(&database.identity().number);
        for database in known.databases.values().filter(is_gone).cloned().collect::<Vec<_>>() {
            self.remove(&mut known, &database);
        }
        (known.lineage, known.stamp) = (lineage.clone(), news.stamp);
        for listing in news.databases {
            self.take_in(&mut known, node, listing);
        }
    }

    /// Lets go of the handles, which hold the node.
    pub fn clear(&self) {
        let databases = std::mem::take(&mut self.known.write().databases);
        drop(databases);
    }

    fn take_in(&self, known: &mut Known, node: &Arc<Node>, listing: Listing) {
        let era = known.lineage.token();
        match known.databases.get(listing.identity.name.as_bytes()).cloned() {
            Some(database) if listing.state.is_dropped && database.space == listing.space => {
                self.remove(known, &database);
            }
            _ if listing.state.is_dropped => {}
            Some(database) if database.identity().number == listing.identity.number => {
                let sequence = listing.state.sequence;
                let before = database.advance(era, listing);
                if before.state.sequence != sequence {
                    self.announce(&database, EventKind::Updated);
                }
                if Arc::strong_count(&before) > 1 {
                    known.passed.push(Arc::downgrade(&before));
                }
            }
            other_life => {
                if let Some(database) = other_life {
                    self.remove(known, &database);
                }
                let database = Database::new(node.clone(), era, listing);
                known
                    .databases
                    .insert(database.identity().name.as_bytes().into(), database.clone());
                self.announce(&database, EventKind::Created);
                if database.state().sequence > 0 {
                    self.announce(&database, EventKind::Updated);
                }
            }
        }
    }

    fn remove(&self, known: &mut Known, database: &Database) {
        known.databases.remove(database.identity().name.as_bytes());
        known.passed.push(Arc::downgrade(&database.end()));
        self.announce(database, EventKind::Deleted);
    }

    fn announce(&self, database: &Database, kind: EventKind) {
        // An error says only that nobody listens.
        let _ = self.events.send(DatabaseEvent::of(database.identity(), kind));
    }
}
