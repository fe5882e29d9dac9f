//! The rows of the databases that a writer has locked, read through its transaction.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use bytes::Bytes;
use foldhash::{HashMap, HashSet};
use tokio_postgres::Row;

use super::keys::{Key, distinct, heads_and_digests};
use super::link::{Statement, away, statement};
use super::node::Node;
use super::pages::{Page, PageQuery, scan_keys};
use super::transaction::Transaction;
use super::upload::Upload;
use crate::rows::{Section, Store};
use crate::summary::Source;
use crate::{Direction, Error, Flow, KeyRange, Result};

/// The limit keeps the planner from turning the lookups into a scan.
const FETCH: &str = "
    SELECT k.place, r.value
    FROM unnest($1::bytea[], $2::bytea[]) WITH ORDINALITY k (head, digest, place),
    LATERAL (SELECT value FROM chaise.rows WHERE head = k.head AND digest = k.digest LIMIT 1) r";

/// A transaction, and what it has read.
pub struct Reads {
    node: Arc<Node>,
    transaction: RefCell<Option<Transaction>>,
    /// `None` for a key that is known to be absent.
    values: RefCell<HashMap<Key, Option<Bytes>>>,
}

impl Reads {
    /// The statement that reads these keys.
    pub fn fetching(keys: &[Key]) -> Statement<'_> {
        let (heads, digests) = heads_and_digests(keys);
        statement!(FETCH, heads, digests)
    }

    pub fn new(node: Arc<Node>, transaction: Transaction) -> Self {
        Self { node, transaction: RefCell::new(Some(transaction)), values: RefCell::default() }
    }

    /// Remembers the answer to [`Self::fetching`].
    pub fn remember(&self, keys: Vec<Key>, rows: &[Row]) -> Result<()> {
        let mut found = vec![None; keys.len()];
        for row in rows {
            if let Some(slot) = found.get_mut(row.try_get::<_, i64>(0)? as usize - 1) {
                *slot = Some(Bytes::copy_from_slice(row.try_get(1)?));
            }
        }
        self.values.borrow_mut().extend(keys.into_iter().zip(found));
        Ok(())
    }

    pub fn is_known_absent(&self, key: &Key) -> bool {
        matches!(self.values.borrow().get(key), Some(None))
    }

    /// Hands the transaction over to be ended. Fails if a read has broken it.
    pub fn finish(&self) -> Result<Transaction> {
        self.transaction.take().ok_or_else(away)
    }

    fn run(&self, statement: Statement<'_>) -> Result<Vec<Row>> {
        let mut transaction = self.finish()?;
        let rows = self.node.block_on(transaction.run(&[statement]))?;
        self.transaction.replace(Some(transaction));
        Ok(rows)
    }

    fn fetch(&self, keys: impl Iterator<Item = Key>) -> Result<()> {
        let keys = distinct(keys.filter(|key| !self.values.borrow().contains_key(key)).collect());
        if keys.is_empty() {
            return Ok(());
        }
        let rows = self.run(Self::fetching(&keys))?;
        self.remember(keys, &rows)
    }
}

/// The rows of one locked database.
pub struct Locked {
    pub reads: Rc<Reads>,
    pub space: i64,
    /// The nodes of summaries that were asked for.
    pub nodes_read: RefCell<HashSet<Key>>,
}

impl Locked {
    /// One section, for a summary. Its scans leave the values out.
    pub fn table(&self, section: Section) -> LockedTable<'_> {
        LockedTable { locked: self, section }
    }
}

impl Store for Locked {
    type Value<'a> = Bytes;
    type Upload = Upload;

    fn get(&self, section: Section, key: &[u8]) -> Result<Option<Bytes>> {
        let key = Key::new(self.space, section, key);
        if let Some(known) = self.reads.values.borrow().get(&key) {
            return Ok(known.clone());
        }
        self.reads.fetch([key.clone()].into_iter())?;
        Ok(self.reads.values.borrow().get(&key).cloned().flatten())
    }

    fn records(&self, ids: &[&str]) -> Result<Vec<Option<Bytes>>> {
        let record = |id: &&str| match self.get(Section::Live, id.as_bytes())? {
            None => self.get(Section::Deleted, id.as_bytes()),
            live => Ok(live),
        };
        ids.iter().map(record).collect()
    }

    fn prefetch(&self, section: Section, keys: impl Iterator<Item = Vec<u8>>) -> Result<()> {
        self.reads.fetch(keys.map(|key| Key::new(self.space, section, &key)))
    }

    fn admit(&self, upload: &Upload) -> Result<()> {
        if !upload.belongs_to(&self.reads.node, self.space) {
            return Err(Error::DatabaseMissing);
        }
        let Some(verification) = upload.verification() else { return Ok(()) };
        if self.reads.run(verification)?.is_empty() {
            let reason = "PostgreSQL lost a part of an attachment during its upload; send it again";
            return Err(Error::Unavailable(reason.to_owned()));
        }
        Ok(())
    }
}

/// One section of a locked database.
#[derive(Clone, Copy)]
pub struct LockedTable<'a> {
    locked: &'a Locked,
    section: Section,
}

impl Source for LockedTable<'_> {
    type Value = Bytes;

    fn get(&self, key: &[u8]) -> Result<Option<Bytes>> {
        self.locked.nodes_read.borrow_mut().insert(Key::new(self.locked.space, self.section, key));
        self.locked.get(self.section, key)
    }

    fn scan(
        &self,
        range: &KeyRange,
        direction: Direction,
        visit: impl FnMut(&[u8], &[u8]) -> Result<Flow>,
    ) -> Result<Flow> {
        let (Locked { reads, space, .. }, section) = (self.locked, self.section);
        let read = |rest: &KeyRange, rows_max| {
            let query = PageQuery {
                space: *space,
                section,
                version: i64::MAX,
                direction,
                rows_max,
                value_bytes_max: 0,
            };
            Page::read(query, rest, &reads.run(query.latest(rest))?)
        };
        scan_keys(range, read, visit)
    }

    fn prefetch(&self, keys: impl Iterator<Item = Vec<u8>>) -> Result<()> {
        self.locked.prefetch(self.section, keys)
    }
}
