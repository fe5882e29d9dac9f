//! Pages of a scan: the statements that read them, and what range each stands for.

use bytes::Bytes;
use tokio_postgres::Row;

use super::keys::{self, Key};
use super::link::{Statement, statement};
use crate::rows::Section;
use crate::{Direction, Flow, KeyRange, Result};

/// More than a bucket of a summary holds, so that one request reads it.
const KEY_PAGE_ROWS: usize = 320;

macro_rules! page_sql {
    ($rows:literal, $order:literal) => {
        concat!(
            "SELECT head, tail, octet_length(value), CASE WHEN octet_length(value) <= $7 THEN value END FROM ",
            $rows,
            " AND head >= $1 AND (head > $1 OR tail >= $2) AND head <= $3 AND (head < $3 OR tail < $4)
             ORDER BY ",
            $order,
            " LIMIT $6"
        )
    };
}

const LATEST_ASCENDING: &str = page_sql!("chaise.rows WHERE born <= $5", "head, tail");
const LATEST_DESCENDING: &str = page_sql!("chaise.rows WHERE born <= $5", "head DESC, tail DESC");
const REPLACED_ASCENDING: &str =
    page_sql!("chaise.history WHERE born <= $5 AND died > $5", "head, tail");
const REPLACED_DESCENDING: &str =
    page_sql!("chaise.history WHERE born <= $5 AND died > $5", "head DESC, tail DESC");

/// What a page is read of, and how much.
#[derive(Clone, Copy)]
pub struct PageQuery {
    pub space: i64,
    pub section: Section,
    pub version: i64,
    pub direction: Direction,
    pub rows_max: usize,
    /// Longer values are left out, which bounds the size of the page.
    pub value_bytes_max: usize,
}

impl PageQuery {
    /// Reads the rows of that version which are still the latest.
    pub fn latest(&self, range: &KeyRange) -> Statement<'static> {
        self.statement(LATEST_ASCENDING, LATEST_DESCENDING, range)
    }

    /// Reads the rows of that version which have been replaced or removed since.
    pub fn replaced(&self, range: &KeyRange) -> Statement<'static> {
        self.statement(REPLACED_ASCENDING, REPLACED_DESCENDING, range)
    }

    fn statement(
        &self,
        ascending: &'static str,
        descending: &'static str,
        range: &KeyRange,
    ) -> Statement<'static> {
        let sql = if self.direction == Direction::Ascending { ascending } else { descending };
        let (low, high) = Key::bounds(self.space, self.section, range);
        let (rows_max, bytes_max) = (self.rows_max as i64, self.value_bytes_max as i32);
        statement!(sql, low.head, low.tail, high.head, high.tail, self.version, rows_max, bytes_max)
    }
}

/// One row.
#[derive(Clone)]
pub struct Entry {
    pub key: Vec<u8>,
    /// The length of the value.
    pub length: usize,
    /// `None` if it was too long to come along.
    pub value: Option<Bytes>,
}

/// All the rows of some range, in the direction of the scan.
pub struct Page {
    pub query: PageQuery,
    pub covered: KeyRange,
    pub entries: Vec<Entry>,
}

impl Page {
    /// Makes a page of the answer to a statement of `query` for `range`.
    pub fn read(query: PageQuery, range: &KeyRange, rows: &[Row]) -> Result<Self> {
        let entry = |row: &Row| {
            Ok(Entry {
                key: keys::join(row.try_get(0)?, row.try_get(1)?),
                length: row.try_get::<_, i32>(2)? as usize,
                value: row.try_get::<_, Option<&[u8]>>(3)?.map(Bytes::copy_from_slice),
            })
        };
        let entries = rows.iter().map(entry).collect::<Result<Vec<_>>>()?;
        let covered = match entries.last().filter(|_| entries.len() >= query.rows_max) {
            Some(last) => range.starting_at(&last.key, query.direction.reversed()),
            None => range.clone(),
        };
        Ok(Self { query, covered, entries })
    }

    /// Adds the replaced rows, which were read for what this page covers and may cover less.
    pub fn merge(mut self, replaced: Self) -> Self {
        self.covered = replaced.covered;
        self.entries.retain(|entry| self.covered.contains(&entry.key));
        self.entries.extend(replaced.entries);
        self.entries.sort_by(|left, right| match self.query.direction {
            Direction::Ascending => left.key.cmp(&right.key),
            Direction::Descending => right.key.cmp(&left.key),
        });
        // A row that was replaced between the two reads is in both.
        self.entries.dedup_by(|left, right| left.key == right.key);
        self
    }

    /// Whether a scan of `range` begins within this page.
    pub fn begins(&self, range: &KeyRange) -> bool {
        let shared = self.covered.intersect(range);
        !shared.is_empty()
            && match self.query.direction {
                Direction::Ascending => shared.start == range.start,
                Direction::Descending => shared.end == range.end,
            }
    }

    /// Its rows that lie in `range`.
    pub fn within(&self, range: &KeyRange) -> &[Entry] {
        let before = range.preceding(self.query.direction);
        let entries =
            &self.entries[self.entries.partition_point(|entry| before.contains(&entry.key))..];
        &entries[..entries.partition_point(|entry| range.contains(&entry.key))]
    }

    /// What a scan of `range` has left once it is past this page.
    pub fn beyond(&self, range: &KeyRange) -> KeyRange {
        range.intersect(&self.covered.preceding(self.query.direction.reversed()))
    }
}

/// Shows `visit` the keys of a range, with empty values. `read` gives the first so many of a range.
pub fn scan_keys(
    range: &KeyRange,
    read: impl Fn(&KeyRange, usize) -> Result<Page>,
    mut visit: impl FnMut(&[u8], &[u8]) -> Result<Flow>,
) -> Result<Flow> {
    let mut rest = range.clone();
    while !rest.is_empty() {
        let page = read(&rest, KEY_PAGE_ROWS)?;
        for entry in &page.entries {
            if visit(&entry.key, &[])?.is_break() {
                return Ok(Flow::Break(()));
            }
        }
        rest = page.beyond(&rest);
    }
    Ok(Flow::Continue(()))
}
