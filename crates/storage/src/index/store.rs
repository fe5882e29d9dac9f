//! Opening the store, and naming, switching and dropping its spaces.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use parking_lot::Mutex;
use rocksdb::{
    Cache, ColumnFamily, DB, DEFAULT_COLUMN_FAMILY_NAME, ErrorKind, Options, WriteBatch,
};

use super::SpaceName;
use super::layout::{self, Part, SPACES, State};
use super::renewal::{self, Current, Folder};
use crate::table::{Table, read_failure};
use crate::{Direction, Error, Flow, KeyRange, Result};

/// The folder for the files of loads in progress.
const SCRATCH: &str = "scratch";
/// Less garbage than this is left to RocksDB's own compactions: freeing it rewrites whole tables.
const RECLAIM_BYTES_MIN: u64 = 1 << 20;

/// All the key spaces of a server.
pub struct IndexStore {
    current: Arc<Current>,
}

impl IndexStore {
    /// Opens or creates the store. A damaged one is emptied, since all of it can be built again.
    pub(crate) fn open(directory: &Path, cache: &Cache, write_buffer_bytes: usize) -> Result<Self> {
        let options = super::options::options(cache, write_buffer_bytes)?;
        renewal::move_up(directory)?;
        let shared = match Shared::open(directory, &options) {
            Err(Error::Corrupt(cause)) => {
                tracing::warn!(%cause, "the index store is damaged; indexes will be built again");
                fs::remove_dir_all(directory)?;
                Shared::open(directory, &options)?
            }
            opened => opened?,
        };
        Ok(Self { current: Current::new(directory, shared) })
    }

    /// Opens or creates the store and reads every row, so that damage is an error.
    pub(crate) fn open_verified(
        directory: &Path,
        cache: &Cache,
        write_buffer_bytes: usize,
    ) -> Result<Self> {
        renewal::move_up(directory)?;
        let shared = Shared::open(directory, &super::options::options(cache, write_buffer_bytes)?)?;
        let all = Table::new(&shared.rocks, shared.spaces()?, &[]).uncached();
        let _ = all.scan(&KeyRange::all(), Direction::Ascending, |_, _| Ok(Flow::Continue(())))?;
        Ok(Self { current: Current::new(directory, shared) })
    }

    /// The handle of a space, which need not exist yet. It reads nothing and holds nothing open.
    pub fn space(&self, database: u64, signature: &[u8]) -> Space {
        Space { store: self.current.clone(), name: layout::encode_name(database, signature) }
    }

    /// The spaces of one database, or of all, in order.
    pub fn list(&self, database: Option<u64>) -> Result<Vec<SpaceName>> {
        let range = KeyRange::prefix(&database.map(layout::prefix).unwrap_or_default());
        self.current.get().collect_catalog(&range, |key, _| layout::decode_name(key))
    }

    /// Destroys every space of a database.
    pub fn drop_database(&self, database: u64) -> Result<()> {
        self.list(Some(database))?
            .iter()
            .try_for_each(|name| self.space(database, &name.signature).destroy())
    }
}

/// The handle of one space. The space exists from the commit of its first load until it is
/// destroyed, or until the store is emptied because of damage.
#[derive(Clone)]
pub struct Space {
    pub(super) store: Arc<Current>,
    /// Its key in the catalog.
    pub(super) name: Vec<u8>,
}

impl Space {
    /// Removes the space, if it exists. Its readers go on seeing what they saw.
    pub fn destroy(&self) -> Result<()> {
        self.switch(&self.store.get(), WriteBatch::default(), None)
    }

    /// Rewrites the space's tables without what has been removed or overwritten.
    pub fn compact(&self) -> Result<()> {
        let shared = self.store.get();
        self.state(&shared)?.map_or(Ok(()), |state| shared.rewrite(state.generation))
    }

    fn state(&self, shared: &Shared) -> Result<Option<State>> {
        shared.catalog()?.get(&self.name)?.map(|bytes| State::decode(&bytes)).transpose()
    }

    /// Writes `batch` with the state that follows `before`, unless another writer came between.
    pub(super) fn advance(
        &self,
        shared: &Shared,
        mut batch: WriteBatch,
        before: &State,
        after: &State,
    ) -> Result<()> {
        shared.catalog()?.put(&mut batch, &self.name, &after.encode());
        let _turn = shared.committing.lock();
        if self.state(shared)?.as_ref() != Some(before) {
            return Err(Error::Unavailable(
                "the index was changed or dropped during its update".to_owned(),
            ));
        }
        shared.write(batch)
    }

    /// Writes `batch`, and with it replaces the space's generation by that of `state`, or by none.
    pub(super) fn switch(
        &self,
        shared: &Shared,
        mut batch: WriteBatch,
        state: Option<&State>,
    ) -> Result<()> {
        match state {
            Some(state) => shared.catalog()?.put(&mut batch, &self.name, &state.encode()),
            None => shared.catalog()?.delete(&mut batch, &self.name),
        }
        let turn = shared.committing.lock();
        let retired = self.state(shared)?.map(|state| state.generation);
        if let Some(generation) = retired {
            shared.erase(&mut batch, generation)?;
        }
        shared.write(batch)?;
        drop(turn);
        // The switch has happened, whether or not the room comes back.
        if let Some(Err(error)) = retired.map(|generation| shared.reclaim(generation)) {
            tracing::warn!(%error, "the room of a replaced index was not freed");
        }
        Ok(())
    }
}

/// One RocksDB instance, which the operations that began on it share.
pub(super) struct Shared {
    pub rocks: Arc<DB>,
    pub options: Options,
    /// Set once it has met damage, or takes no more writes.
    pub is_broken: AtomicBool,
    next_generation: AtomicU64,
    /// Held from the check of a catalog entry until its write.
    committing: Mutex<()>,
    /// Declared last, so that it is dropped after RocksDB has closed.
    pub folder: Folder,
}

impl Shared {
    pub fn open(directory: &Path, options: &Options) -> Result<Self> {
        let families = [DEFAULT_COLUMN_FAMILY_NAME, SPACES].map(|name| (name, options.clone()));
        let rocks = DB::open_cf_with_opts(options, directory, families).map_err(failure_to_open)?;
        let shared = Self {
            rocks: Arc::new(rocks),
            options: options.clone(),
            is_broken: false.into(),
            folder: Folder::new(directory),
            next_generation: AtomicU64::new(0),
            committing: Mutex::new(()),
        };
        if shared.scratch().exists() {
            fs::remove_dir_all(shared.scratch())?;
        }
        fs::create_dir(shared.scratch())?;
        shared.sweep()?;
        Ok(shared)
    }

    /// Erases the generations of loads that never committed, and finds the first unused number.
    fn sweep(&self) -> Result<()> {
        let named = self
            .collect_catalog(&KeyRange::all(), |_, value| Ok(State::decode(value)?.generation))?;
        let named = BTreeSet::from_iter(named);
        let all = Table::new(&self.rocks, self.spaces()?, &[]);
        // Only the gaps between named generations can hold others.
        let mut next = 0;
        for end in named.into_iter().map(Some).chain([None]) {
            while end != Some(next) {
                let gap = KeyRange { start: layout::prefix(next), end: end.map(layout::prefix) };
                let cursor = all.cursor(&gap, Direction::Ascending)?;
                let Some((key, _)) = cursor.row() else { break };
                let orphan = crate::codec::Reader::new(key).ordered()?;
                drop(cursor);
                self.discard(orphan)?;
                next = orphan + 1;
            }
            next = end.map_or(next, |generation| generation + 1);
        }
        self.next_generation.store(next, Ordering::Relaxed);
        Ok(())
    }

    fn collect_catalog<T>(
        &self,
        range: &KeyRange,
        read: impl Fn(&[u8], &[u8]) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = Vec::new();
        let _ = self.catalog()?.scan(range, Direction::Ascending, |key, value| {
            items.push(read(key, value)?);
            Ok(Flow::Continue(()))
        })?;
        Ok(items)
    }

    pub fn new_generation(&self) -> u64 {
        self.next_generation.fetch_add(1, Ordering::Relaxed)
    }

    pub fn scratch(&self) -> PathBuf {
        self.folder.path.join(SCRATCH)
    }

    pub fn catalog(&self) -> Result<Table<'_>> {
        Ok(Table::new(&self.rocks, self.family(DEFAULT_COLUMN_FAMILY_NAME)?, &[])
            .watched(&self.is_broken))
    }

    pub fn spaces(&self) -> Result<&ColumnFamily> {
        self.family(SPACES)
    }

    pub fn table(&self, generation: u64, part: Part) -> Result<Table<'_>> {
        let mut prefix = layout::prefix(generation);
        prefix.push(part as u8);
        Ok(Table::new(&self.rocks, self.spaces()?, &prefix).watched(&self.is_broken))
    }

    fn family(&self, name: &str) -> Result<&ColumnFamily> {
        self.rocks
            .cf_handle(name)
            .ok_or_else(|| Error::Corrupt(format!("the index store has no family {name}")))
    }

    /// About how many bytes of tables a generation takes.
    pub fn table_bytes(&self, generation: u64) -> Result<u64> {
        Ok(Table::new(&self.rocks, self.spaces()?, &layout::prefix(generation)).disk_size())
    }

    /// Removes a generation that the catalog does not name.
    pub fn discard(&self, generation: u64) -> Result<()> {
        let mut batch = WriteBatch::default();
        self.erase(&mut batch, generation)?;
        self.write(batch)?;
        self.reclaim(generation)
    }

    fn erase(&self, batch: &mut WriteBatch, generation: u64) -> Result<()> {
        batch.delete_range_cf(
            self.spaces()?,
            layout::prefix(generation),
            layout::prefix(generation + 1),
        );
        Ok(())
    }

    fn reclaim(&self, generation: u64) -> Result<()> {
        if self.table_bytes(generation)? >= RECLAIM_BYTES_MIN {
            self.rewrite(generation)
        } else {
            Ok(())
        }
    }

    fn rewrite(&self, generation: u64) -> Result<()> {
        let (start, end) = (layout::prefix(generation), layout::prefix(generation + 1));
        self.rocks.compact_range_cf(self.spaces()?, Some(start), Some(end));
        // A compaction reports nothing, but a write tells whether it met damage or a full disk.
        self.write(WriteBatch::default())
    }

    fn write(&self, batch: WriteBatch) -> Result<()> {
        let outcome = self.rocks.write(batch).map_err(Error::from);
        // RocksDB recovers by itself from a lack of room, and from no other failure of a write.
        if matches!(outcome, Err(Error::Corrupt(_) | Error::Io(_))) {
            self.is_broken.store(true, Ordering::Relaxed);
        }
        outcome
    }

    /// Passes on the outcome of an ingestion, which may have met damage.
    pub fn note_damage(&self, outcome: Result<(), rocksdb::Error>) -> Result<()> {
        outcome.map_err(|error| read_failure(error, Some(&self.is_broken)))
    }
}

/// Missing or unreadable files count as damage. A lack of room, rights or handles does not, since
/// building the indexes again would not help.
fn failure_to_open(error: rocksdb::Error) -> Error {
    let is_damage = matches!(error.kind(), ErrorKind::NotFound | ErrorKind::InvalidArgument)
        || error.as_ref().contains("No such file");
    if is_damage { Error::Corrupt(error.into_string()) } else { error.into() }
}
