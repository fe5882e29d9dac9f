//! Reading a space as of one commit.

use super::layout::{Part, State};
use super::store::Shared;
use super::{Reducer, Reduction, Space, SpaceStatistics};
use crate::summary::Summary;
use crate::table::{Cursor, OwnedSnapshot, Table};
use crate::{Direction, Flow, KeyRange, Result};

/// A space as one commit left it. While it lives, what it sees stays on disk.
pub struct SpaceReader {
    snapshot: OwnedSnapshot,
    pub(super) shared: std::sync::Arc<Shared>,
    state: State,
}

impl Space {
    /// The latest commit; `None` if the space does not exist.
    pub fn reader(&self) -> Result<Option<SpaceReader>> {
        let shared = self.store.get();
        let snapshot = OwnedSnapshot::take(shared.rocks.clone());
        let state =
            shared.catalog()?.at(&snapshot).get(&self.name)?.map(|bytes| State::decode(&bytes));
        Ok(state.transpose()?.map(|state| SpaceReader { snapshot, shared, state }))
    }
}

impl SpaceReader {
    /// What the writer committed with these rows.
    pub fn metadata(&self) -> &[u8] {
        &self.state.metadata
    }

    /// The totals of the space.
    pub fn statistics(&self) -> &SpaceStatistics {
        &self.state.statistics
    }

    /// An estimate of the bytes on disk. Rows that are in no table yet count uncompressed.
    pub fn disk_size(&self) -> Result<u64> {
        Ok(match self.shared.table_bytes(self.state.generation)? {
            0 => self.state.statistics.row_bytes,
            bytes => bytes,
        })
    }

    /// The value of one row.
    pub fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(self.table(Part::Rows)?.get(key)?.map(|value| value.to_vec()))
    }

    /// Why a document is left out, if it is.
    pub fn skip_reason(&self, id: &str) -> Result<Option<String>> {
        let reason = self.table(Part::Skips)?.get(id.as_bytes())?;
        Ok(reason.map(|reason| String::from_utf8_lossy(&reason).into_owned()))
    }

    /// Shows `visit` the keys and values of a range, and tells whether it stopped the scan.
    pub fn scan(
        &self,
        range: &KeyRange,
        direction: Direction,
        visit: impl FnMut(&[u8], &[u8]) -> Result<Flow>,
    ) -> Result<Flow> {
        self.table(Part::Rows)?.scan(range, direction, visit)
    }

    /// A cursor on the first row of a range.
    pub fn cursor(&self, range: &KeyRange, direction: Direction) -> Result<Cursor<'_>> {
        self.table(Part::Rows)?.cursor(range, direction)
    }

    /// The number of rows in a range, in logarithmic time.
    pub fn count(&self, range: &KeyRange) -> Result<u64> {
        self.summary()?.count(range)
    }

    /// The key that a scan of the range reaches after `skip` rows, in logarithmic time.
    pub fn nth(
        &self,
        range: &KeyRange,
        direction: Direction,
        skip: u64,
    ) -> Result<Option<Vec<u8>>> {
        self.summary()?.nth(range, direction, skip)
    }

    /// What the rows of a range reduce to; `None` if it has none. It takes logarithmic time if the
    /// space was written with this reducer, and reads all the rows if it was written with none.
    pub fn reduce(&self, range: &KeyRange, reducer: &mut dyn Reducer) -> Result<Option<Reduction>> {
        self.summary()?.reduce(range, reducer)
    }

    pub(super) fn state(&self) -> &State {
        &self.state
    }

    pub(super) fn table(&self, part: Part) -> Result<Table<'_>> {
        Ok(self.shared.table(self.state.generation, part)?.at(&self.snapshot))
    }

    pub(super) fn summary(&self) -> Result<Summary<Table<'_>>> {
        Ok(Summary::new(self.table(Part::Rows)?, self.table(Part::Nodes)?))
    }
}
