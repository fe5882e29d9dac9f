//! Filling a space from nothing, from several threads and in bounded memory.

use std::cell::RefCell;

use parking_lot::Mutex;
use rocksdb::WriteBatch;
use tempfile::TempPath;

use super::layout::{self, Part, State};
use super::sink::{BatchSink, FileSink, Sink, ingest};
use super::sort::{Buffer, Sorter};
use super::store::Shared;
use super::{Reducer, Row, Skipped, Space, SpaceStatistics};
use crate::summary::Builder;
use crate::{Error, Result};

/// A smaller load goes through one batch: table files cost syncs, and stay behind as small files.
const BATCH_BYTES_MAX: usize = 2 << 20;

/// New content for a space. Nothing of it shows before the commit, and nothing stays if it is dropped.
pub struct BulkLoad {
    space: Space,
    shared: std::sync::Arc<Shared>,
    feeder_bytes_max: usize,
    sorters: Lanes<Sorter>,
    tally: Mutex<Tally>,
}

/// One of a thing for each part that documents add to.
#[derive(Default)]
struct Lanes<T> {
    rows: T,
    listings: T,
    skips: T,
}

/// What has been fed.
#[derive(Default)]
struct Tally {
    statistics: SpaceStatistics,
    bytes: usize,
    unfinished_feeders: usize,
}

impl Space {
    /// Begins a load that will replace all that the space holds.
    ///
    /// Each feeder holds about `feeder_bytes_max` until the commit, and spills the rest to disk.
    pub fn bulk_load(&self, feeder_bytes_max: usize) -> BulkLoad {
        let shared = self.store.get();
        let sorter = || Sorter::new(shared.scratch());
        let sorters = Lanes { rows: sorter(), listings: sorter(), skips: sorter() };
        BulkLoad { space: self.clone(), shared, feeder_bytes_max, sorters, tally: Mutex::default() }
    }
}

impl BulkLoad {
    /// One thread's way in. Among all feeders, each document may be given once.
    pub fn feeder(&self) -> Feeder<'_> {
        self.tally.lock().unfinished_feeders += 1;
        Feeder {
            load: self,
            buffers: Lanes::default(),
            tally: Tally::default(),
            listing: Vec::new(),
        }
    }

    /// Merges what was fed, builds its summary, and makes it the space's content in one step.
    pub fn commit(self, metadata: &[u8], reducer: Option<&mut (dyn Reducer + '_)>) -> Result<()> {
        let Tally { mut statistics, bytes, unfinished_feeders } = self.tally.into_inner();
        if unfinished_feeders > 0 {
            return Err(Error::Unavailable(
                "a part of the index's build did not finish".to_owned(),
            ));
        }
        let shared = &*self.shared;
        let generation = shared.new_generation();
        let batch = RefCell::default();
        if bytes <= BATCH_BYTES_MAX {
            write_batch(shared, generation, self.sorters, &batch, &mut statistics, reducer)?;
        } else {
            ingest(
                shared,
                &write_files(shared, generation, self.sorters, &mut statistics, reducer)?,
            )?;
        }
        // Should the switch fail, the next start erases the generation.
        let state = State { generation, commit: 0, statistics, metadata: metadata.to_vec() };
        self.space.switch(shared, batch.into_inner(), Some(&state))
    }
}

fn write_batch(
    shared: &Shared,
    generation: u64,
    sorters: Lanes<Sorter>,
    batch: &RefCell<WriteBatch>,
    statistics: &mut SpaceStatistics,
    reducer: Option<&mut (dyn Reducer + '_)>,
) -> Result<()> {
    let sink = |part| shared.table(generation, part).map(|table| BatchSink { table, batch });
    for (sorter, part) in [(sorters.listings, Part::Documents), (sorters.skips, Part::Skips)] {
        let mut sink = sink(part)?;
        sorter.merge(|key, value| sink.put(key, value))?;
    }
    let (mut rows, mut nodes) = (sink(Part::Rows)?, sink(Part::Nodes)?);
    write_rows(sorters.rows, &mut rows, |key, value| nodes.put(key, value), statistics, reducer)
}

/// Writes the rows on this thread, which the reducer cannot leave, and the listings on another.
fn write_files(
    shared: &Shared,
    generation: u64,
    sorters: Lanes<Sorter>,
    statistics: &mut SpaceStatistics,
    reducer: Option<&mut (dyn Reducer + '_)>,
) -> Result<Vec<TempPath>> {
    let Lanes { rows, listings, skips } = sorters;
    let write_part = |sorter: Sorter, part| {
        let mut sink = FileSink::new(shared, generation, part)?;
        sorter.merge(|key, value| sink.put(key, value))?;
        sink.finish()
    };
    std::thread::scope(|scope| {
        let helper = std::thread::Builder::new().name("index-load".to_owned());
        let helper = helper.spawn_scoped(scope, move || write_part(listings, Part::Documents))?;

        // The root comes last and sorts first, so the nodes pass through a sorter too.
        let (nodes, mut buffer) = (Sorter::new(shared.scratch()), Buffer::default());
        let store_node = |key: &[u8], value: &[u8]| {
            buffer.push(key, value)?;
            if buffer.size() > BATCH_BYTES_MAX { nodes.spill(&mut buffer) } else { Ok(()) }
        };
        let mut sink = FileSink::new(shared, generation, Part::Rows)?;
        write_rows(rows, &mut sink, store_node, statistics, reducer)?;
        nodes.keep(buffer);

        let mut paths = sink.finish()?;
        paths.extend(write_part(nodes, Part::Nodes)?);
        paths.extend(write_part(skips, Part::Skips)?);
        paths.extend(
            helper
                .join()
                .map_err(|_| Error::Io("an index's build ran into a bug".to_owned()))??,
        );
        Ok(paths)
    })
}

/// Merges the rows into `sink`, counting and summarising them on the way.
fn write_rows(
    rows: Sorter,
    sink: &mut impl Sink,
    store_node: impl FnMut(&[u8], &[u8]) -> Result<()>,
    statistics: &mut SpaceStatistics,
    reducer: Option<&mut (dyn Reducer + '_)>,
) -> Result<()> {
    let mut builder = Builder::new(reducer, store_node);
    rows.merge(|key, value| {
        statistics.row_count += 1;
        statistics.row_bytes += (key.len() + value.len()) as u64;
        sink.put(key, value)?;
        builder.push(key, value)
    })?;
    builder.finish()
}

/// One thread's share of a load. Unless it finishes, the load cannot be committed.
pub struct Feeder<'a> {
    load: &'a BulkLoad,
    buffers: Lanes<Buffer>,
    tally: Tally,
    /// A buffer for the listing of the current document.
    listing: Vec<u8>,
}

impl Feeder<'_> {
    /// Adds the rows of a document, which may be none.
    pub fn add(&mut self, id: &str, rows: &[Row]) -> Result<()> {
        if rows.is_empty() {
            return Ok(());
        }
        let rows = layout::in_key_order(rows);
        rows.iter().try_for_each(|row| self.buffers.rows.push(&row.key, &row.value))?;
        layout::encode_listing(&mut self.listing, &rows);
        self.buffers.listings.push(id.as_bytes(), &self.listing)?;
        self.tally.statistics.document_count += 1;
        self.spill_if_full()
    }

    /// Marks a document as left out.
    pub fn skip(&mut self, id: &str, reason: &str) -> Result<()> {
        self.buffers.listings.push(id.as_bytes(), &[])?;
        self.buffers.skips.push(id.as_bytes(), reason.as_bytes())?;
        self.tally.statistics.skipped_count += 1;
        self.tally.statistics.last_skipped =
            Some(Skipped { id: id.to_owned(), reason: reason.to_owned() });
        self.spill_if_full()
    }

    /// Sorts what is left, and hands it to the load.
    pub fn finish(self) -> Result<()> {
        let bytes = self.tally.bytes + self.held_bytes();
        let (sorters, fed) = (&self.load.sorters, self.tally.statistics);
        sorters.rows.keep(self.buffers.rows);
        sorters.listings.keep(self.buffers.listings);
        sorters.skips.keep(self.buffers.skips);

        let mut tally = self.load.tally.lock();
        tally.bytes += bytes;
        tally.unfinished_feeders -= 1;
        tally.statistics.document_count += fed.document_count;
        tally.statistics.skipped_count += fed.skipped_count;
        if fed.last_skipped.is_some() {
            tally.statistics.last_skipped = fed.last_skipped;
        }
        Ok(())
    }

    fn held_bytes(&self) -> usize {
        self.buffers.rows.size() + self.buffers.listings.size() + self.buffers.skips.size()
    }

    fn spill_if_full(&mut self) -> Result<()> {
        if self.held_bytes() < self.load.feeder_bytes_max {
            return Ok(());
        }
        self.tally.bytes += self.held_bytes();
        let sorters = &self.load.sorters;
        sorters.rows.spill(&mut self.buffers.rows)?;
        sorters.listings.spill(&mut self.buffers.listings)?;
        sorters.skips.spill(&mut self.buffers.skips)
    }
}
