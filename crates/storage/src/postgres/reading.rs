//! Reading one database at one moment, without holding a connection.
//!
//! A row belongs to a version if it was born by then and is either still the latest or in the
//! history with a later death. A read that relies on the history also asks whether that was swept.

use std::sync::Arc;

use bytes::Bytes;
use foldhash::HashMap;
use parking_lot::Mutex;
use tokio_postgres::Row;

use super::cache::Cached;
use super::database::{Database, Moment};
use super::keys::{Key, heads_and_digests};
use super::link::{Statement, statement};
use super::pages::{Entry, Page, scan_keys};
use super::records::Found;
use crate::rows::blobs::Blob;
use crate::rows::{Reading, Section};
use crate::summary::Source;
use crate::{DatabaseLog, DatabaseState, Direction, Error, Flow, KeyRange, Result};

/// The most bytes of values in one answer, unless it has only one.
pub const ANSWER_BYTES_MAX: usize = 4 << 20;

/// Gives a row for each key, or none at all if the version was swept.
const LOOKUP: &str = "
    SELECT k.place, octet_length(v.value), CASE WHEN octet_length(v.value) <= $5 THEN v.value END
    FROM chaise.spaces s
    CROSS JOIN unnest($3::bytea[], $4::bytea[]) WITH ORDINALITY k (head, digest, place)
    LEFT JOIN LATERAL (
        SELECT value FROM chaise.rows WHERE head = k.head AND digest = k.digest AND born <= $2
        UNION ALL
        SELECT value FROM chaise.history
        WHERE head = k.head AND digest = k.digest AND died > $2 AND born <= $2
        LIMIT 1
    ) v ON true
    WHERE s.space = $1 AND s.swept <= $2";

const CHUNK: &str = "
    SELECT (SELECT bytes FROM chaise.chunks WHERE upload = $3 AND place = $4)
    FROM chaise.spaces WHERE space = $1 AND swept <= $2";

/// The rows of one database at one moment.
pub struct PostgresReading {
    pub database: Arc<Database>,
    pub moment: Arc<Moment>,
    /// Where the last scan stopped. A long answer is many scans, each from the end of the last.
    pub paused: Mutex<Option<Arc<Page>>>,
    /// The records that were fetched ahead, by id.
    pub fetched: Mutex<HashMap<String, Found>>,
}

impl PostgresReading {
    pub fn new(database: Arc<Database>, moment: Arc<Moment>) -> Self {
        Self { database, moment, paused: Mutex::default(), fetched: Mutex::default() }
    }

    /// Runs statements of which the last gives no row if this moment can no longer be read.
    pub fn run(&self, statements: &[Statement<'_>]) -> Result<Vec<Vec<Row>>> {
        let node = &self.database.node;
        let link = node.link()?;
        if !link.lineage.includes(self.moment.era, self.moment.stamp.cast_unsigned()) {
            return Err(Error::Unavailable(
                "PostgreSQL has lost the writes that were being read".to_owned(),
            ));
        }
        let answers = node.block_on(link.run(statements))?;
        match answers.last() {
            Some(rows) if !rows.is_empty() => Ok(answers),
            _ if self.database.state().is_dropped => Err(Error::DatabaseMissing),
            _ => Err(Error::Unavailable(
                "a read outlasted [postgres] history_ms while this node was out of touch"
                    .to_owned(),
            )),
        }
    }

    /// The rows of some keys. Values that would make the answer too large are left out.
    pub fn lookup(
        &self,
        section: Section,
        keys: &[&[u8]],
        value_bytes_max: usize,
    ) -> Result<Vec<Option<Entry>>> {
        let Moment { space, version, .. } = *self.moment;
        let mut entries = vec![None; keys.len()];
        if keys.is_empty() {
            return Ok(entries);
        }
        let stored: Vec<_> = keys.iter().map(|key| Key::new(space, section, key)).collect();
        let (heads, digests) = heads_and_digests(&stored);
        let bytes_max = i32::try_from(value_bytes_max).unwrap_or(i32::MAX);
        for row in &self.run(&[statement!(LOOKUP, space, version, heads, digests, bytes_max)])?[0] {
            let place = row.try_get::<_, i64>(0)? as usize - 1;
            let value = row.try_get::<_, Option<&[u8]>>(2)?.map(Bytes::copy_from_slice);
            let length: Option<i32> = row.try_get(1)?;
            entries[place] = length.map(|length| Entry {
                key: keys[place].to_vec(),
                length: length as usize,
                value,
            });
        }
        Ok(entries)
    }

    fn get(&self, section: Section, key: &[u8]) -> Result<Option<Bytes>> {
        // Local documents and blobs change without a new sequence.
        let is_cached = matches!(section, Section::LiveSummary | Section::ChangesSummary);
        let (Database { node, coverage, .. }, sequence) =
            (&*self.database, self.moment.state.sequence);
        if is_cached
            && let Cached::Good(value) = node.cache.get(&coverage.read(), section, key, sequence)
        {
            return Ok(Some(value));
        }
        let value =
            self.lookup(section, &[key], usize::MAX)?.pop().flatten().and_then(|entry| entry.value);
        if is_cached && let Some(value) = &value {
            node.cache.put(&coverage.read(), section, key, value, sequence);
        }
        Ok(value)
    }

    /// The value of the first entry. If it was left out, those after it that were are fetched with
    /// it, into `ahead`, as far as one answer holds them.
    pub fn value<'a>(
        &self,
        section: Section,
        mut entries: impl Iterator<Item = &'a Entry>,
        ahead: &mut Vec<Entry>,
    ) -> Result<Bytes> {
        let missing = || Error::Corrupt("a row went missing while it was read".to_owned());
        let first = entries.next().ok_or_else(missing)?;
        if let Some(value) = &first.value {
            return Ok(value.clone());
        }
        if ahead.last().is_none_or(|next| next.key != first.key) {
            let mut bytes = first.length;
            let others = entries.filter(|entry| entry.value.is_none()).take_while(|entry| {
                bytes += entry.length;
                bytes <= ANSWER_BYTES_MAX
            });
            let keys: Vec<_> = [first].into_iter().chain(others).map(|entry| &*entry.key).collect();
            let found: Option<_> =
                self.lookup(section, &keys, usize::MAX)?.into_iter().rev().collect();
            *ahead = found.ok_or_else(missing)?;
        }
        ahead.pop().and_then(|entry| entry.value).ok_or_else(missing)
    }
}

impl Reading for PostgresReading {
    type Table<'a> = PostgresTable<'a>;

    fn state(&self) -> Result<Arc<DatabaseState>> {
        Ok(self.moment.state.clone())
    }

    fn table(&self, section: Section) -> Result<PostgresTable<'_>> {
        Ok(PostgresTable { reading: self, section, has_values: true })
    }

    fn keys(&self, section: Section) -> Result<PostgresTable<'_>> {
        Ok(PostgresTable { reading: self, section, has_values: false })
    }

    fn records(
        &self,
        ids: &[&str],
        visit: impl FnMut(usize, Option<&[u8]>) -> Result<Flow>,
    ) -> Result<()> {
        self.visit_records(ids, visit)
    }

    fn prefetch(&self, choose: &mut dyn FnMut() -> Vec<String>) -> Result<()> {
        self.fetch_ahead(&choose())
    }

    fn chunk(&self, blob: &Blob, index: u64) -> Result<Option<Bytes>> {
        let Moment { space, version, .. } = *self.moment;
        let answers =
            self.run(&[statement!(CHUNK, space, version, &blob.upload, index.cast_signed())])?;
        Ok(answers[0][0].try_get::<_, Option<&[u8]>>(0)?.map(Bytes::copy_from_slice))
    }
}

/// One section at one moment.
#[derive(Clone, Copy)]
pub struct PostgresTable<'a> {
    reading: &'a PostgresReading,
    section: Section,
    /// Without them, a scan shows each value as empty.
    has_values: bool,
}

impl Source for PostgresTable<'_> {
    type Value = Bytes;

    fn get(&self, key: &[u8]) -> Result<Option<Bytes>> {
        self.reading.get(self.section, key)
    }

    fn scan(
        &self,
        range: &KeyRange,
        direction: Direction,
        visit: impl FnMut(&[u8], &[u8]) -> Result<Flow>,
    ) -> Result<Flow> {
        let Self { reading, section, has_values } = *self;
        if has_values {
            return reading.scan(section, range, direction, visit);
        }
        scan_keys(
            range,
            |rest, rows_max| reading.keys_of(section, rest, direction, rows_max),
            visit,
        )
    }
}
