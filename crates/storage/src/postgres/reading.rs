//! Reading one database at one moment, without holding a connection.
//!
//! A row belongs to a version if it was born by then and is either still the latest or in the
//! history with a later death. A read that relies on the history also asks whether that was swept.

use std::sync::Arc;

use bytes::Bytes;
use parking_lot::Mutex;
use tokio_postgres::Row;

use super::database::{Database, Moment};
use super::keys::{Key, heads_and_digests};
use super::link::{Statement, statement};
use super::pages::{Entry, Page, PageQuery};
use crate::rows::blobs::Blob;
use crate::rows::{LOOKUP_IDS_MAX, Reading, Section};
use crate::summary::Source;
use crate::{DatabaseLog, DatabaseState, Direction, Error, Flow, KeyRange, Result};

/// The most bytes of values in one answer, unless it has only one.
const ANSWER_BYTES_MAX: usize = 4 << 20;
/// The size that the pages of a long scan grow to.
const PAGE_BYTES: usize = 512 << 10;
const PAGE_ROWS_MAX: usize = 4096;
/// Most scans end early, so the first page is short.
const FIRST_PAGE_ROWS: usize = 32;
/// More than a bucket of a summary holds, so that one request counts it.
const KEY_PAGE_ROWS: usize = 320;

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

/// Tells whether the version is still the latest, and gives no row if it was swept.
const STANDING: &str = "
    SELECT EXISTS (SELECT FROM chaise.databases WHERE space = $1 AND version = $2)
    FROM chaise.spaces WHERE space = $1 AND swept <= $2";

const CHUNK: &str = "
    SELECT (SELECT bytes FROM chaise.chunks WHERE upload = $3 AND place = $4)
    FROM chaise.spaces WHERE space = $1 AND swept <= $2";

/// The rows of one database at one moment.
pub struct PostgresReading {
    database: Arc<Database>,
    moment: Arc<Moment>,
    /// Where the last scan stopped. A long answer is many scans, each from the end of the last.
    paused: Mutex<Option<Arc<Page>>>,
}

impl PostgresReading {
    pub fn new(database: Arc<Database>, moment: Arc<Moment>) -> Self {
        Self { database, moment, paused: Mutex::default() }
    }

    /// The first keys of a range, with the lengths of their values.
    pub fn lengths(&self, section: Section, range: &KeyRange, rows_max: usize) -> Result<Page> {
        self.page(self.query(section, Direction::Ascending, rows_max, 0), range)
    }

    fn query(
        &self,
        section: Section,
        direction: Direction,
        rows_max: usize,
        value_bytes_max: usize,
    ) -> PageQuery {
        let Moment { space, version, .. } = *self.moment;
        PageQuery { space, section, version, direction, rows_max, value_bytes_max }
    }

    /// Runs statements of which the last gives no row if this moment can no longer be read.
    fn run(&self, statements: &[Statement<'_>]) -> Result<Vec<Vec<Row>>> {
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

    fn page(&self, query: PageQuery, range: &KeyRange) -> Result<Page> {
        let standing = || statement!(STANDING, query.space, query.version);
        let answers = self.run(&[query.latest(range), standing()])?;
        let page = Page::read(query, range, &answers[0])?;
        if answers[1][0].try_get(0)? {
            return Ok(page);
        }
        let answers = self.run(&[query.replaced(&page.covered), standing()])?;
        let replaced = Page::read(query, &page.covered, &answers[0])?;
        Ok(page.merge(replaced))
    }

    /// The rows of some keys. Values that would make the answer too large are left out.
    fn lookup(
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
        for row in
            self.run(&[statement!(LOOKUP, space, version, heads, digests, bytes_max)])?.concat()
        {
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
        Ok(self.lookup(section, &[key], usize::MAX)?.pop().flatten().and_then(|entry| entry.value))
    }

    /// The value of the first entry. If it was left out, those after it that were are fetched with
    /// it, into `ahead`, as far as one answer holds them.
    fn value<'a>(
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
        mut visit: impl FnMut(usize, Option<&[u8]>) -> Result<Flow>,
    ) -> Result<()> {
        for (start, ids) in (0..).step_by(LOOKUP_IDS_MAX).zip(ids.chunks(LOOKUP_IDS_MAX)) {
            let bytes_max = if ids.len() == 1 { usize::MAX } else { ANSWER_BYTES_MAX / ids.len() };
            let keys: Vec<_> = ids.iter().map(|id| id.as_bytes()).collect();
            let live = self.lookup(Section::Live, &keys, bytes_max)?;
            let may_be_deleted = self.moment.state.deleted_count > 0;
            let others =
                keys.iter().zip(&live).filter(|(_, live)| may_be_deleted && live.is_none());
            let others: Vec<_> = others.map(|(key, _)| *key).collect();
            let deleted = self.lookup(Section::Deleted, &others, bytes_max)?;

            let (mut deleted, mut ahead) = (deleted.iter(), Vec::new());
            for (place, entry) in live.iter().enumerate() {
                let record = match entry {
                    Some(_) => Some(self.value(
                        Section::Live,
                        live[place..].iter().flatten(),
                        &mut ahead,
                    )?),
                    None => (deleted.next().into_iter().flatten().next())
                        .map(|entry| {
                            self.value(Section::Deleted, [entry].into_iter(), &mut Vec::new())
                        })
                        .transpose()?,
                };
                if visit(start + place, record.as_deref())?.is_break() {
                    return Ok(());
                }
            }
        }
        Ok(())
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

impl PostgresTable<'_> {
    /// The page with which a scan of `range` goes on, after the page `last`.
    fn page(
        &self,
        range: &KeyRange,
        direction: Direction,
        last: Option<Arc<Page>>,
    ) -> Result<Arc<Page>> {
        let reading = self.reading;
        let query = match last {
            _ if !self.has_values => reading.query(self.section, direction, KEY_PAGE_ROWS, 0),
            Some(last) if last.begins(range) => return Ok(last),
            Some(last) if last.beyond(&KeyRange::all()).intersect(range) == *range => {
                let bytes: usize =
                    last.entries.iter().map(|entry| entry.key.len() + entry.length).sum();
                let fitting = PAGE_BYTES * last.entries.len() / bytes.max(1);
                let rows =
                    (last.query.rows_max * 4).min(fitting).clamp(FIRST_PAGE_ROWS, PAGE_ROWS_MAX);
                reading.query(self.section, direction, rows, ANSWER_BYTES_MAX / rows)
            }
            _ => reading.query(
                self.section,
                direction,
                FIRST_PAGE_ROWS,
                ANSWER_BYTES_MAX / FIRST_PAGE_ROWS,
            ),
        };
        reading.page(query, range).map(Arc::new)
    }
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
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<Flow>,
    ) -> Result<Flow> {
        let is_alike = |page: &mut Arc<Page>| {
            self.has_values
                && (page.query.section, page.query.direction) == (self.section, direction)
        };
        let mut last = self.reading.paused.lock().take_if(is_alike);
        let mut rest = range.clone();
        while !rest.is_empty() {
            let page = self.page(&rest, direction, last)?;
            let (entries, mut ahead) = (page.within(&rest), Vec::new());
            for (place, entry) in entries.iter().enumerate() {
                let value = match self.has_values {
                    true => {
                        self.reading.value(self.section, entries[place..].iter(), &mut ahead)?
                    }
                    false => Bytes::new(),
                };
                if visit(&entry.key, &value)?.is_break() {
                    if self.has_values {
                        *self.reading.paused.lock() = Some(page.clone());
                    }
                    return Ok(Flow::Break(()));
                }
            }
            rest = page.beyond(&rest);
            last = Some(page);
        }
        Ok(Flow::Continue(()))
    }
}
