//! Scans of a snapshot, in pages that grow while the scan goes on.

use std::sync::Arc;

use super::link::statement;
use super::pages::{Page, PageQuery};
use super::reading::{ANSWER_BYTES_MAX, PostgresReading};
use crate::rows::Section;
use crate::{Direction, Flow, KeyRange, Result};

/// The size that the pages of a long scan grow to.
const PAGE_BYTES: usize = 512 << 10;
const PAGE_ROWS_MAX: usize = 4096;
/// Most scans end early, so the first page is short.
const FIRST_PAGE_ROWS: usize = 32;

/// Tells whether the version is still the latest, and gives no row if it was swept.
const STANDING: &str = "
    SELECT EXISTS (SELECT FROM chaise.databases WHERE space = $1 AND version = $2)
    FROM chaise.spaces WHERE space = $1 AND swept <= $2";

impl PostgresReading {
    /// Shows `visit` the rows of a range, and tells whether it stopped the scan.
    pub fn scan(
        &self,
        section: Section,
        range: &KeyRange,
        direction: Direction,
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<Flow>,
    ) -> Result<Flow> {
        let is_alike = |page: &mut Arc<Page>| {
            (page.query.section, page.query.direction) == (section, direction)
        };
        let mut last = self.paused.lock().take_if(is_alike);
        let mut rest = range.clone();
        while !rest.is_empty() {
            let page = match last {
                Some(last) if last.begins(&rest) => last,
                last => {
                    let follows = |last: &Arc<Page>| last.beyond(&rest) == rest;
                    let rows =
                        last.filter(follows).map_or(FIRST_PAGE_ROWS, |last| rows_after(&last));
                    Arc::new(self.page(
                        self.query(section, direction, rows, ANSWER_BYTES_MAX / rows),
                        &rest,
                    )?)
                }
            };
            let (entries, mut ahead) = (page.within(&rest), Vec::new());
            for (place, entry) in entries.iter().enumerate() {
                if visit(&entry.key, &self.value(section, entries[place..].iter(), &mut ahead)?)?
                    .is_break()
                {
                    *self.paused.lock() = Some(page.clone());
                    return Ok(Flow::Break(()));
                }
            }
            rest = page.beyond(&rest);
            last = Some(page);
        }
        Ok(Flow::Continue(()))
    }

    /// The first keys of a range, with the lengths of their values.
    pub fn keys_of(
        &self,
        section: Section,
        range: &KeyRange,
        direction: Direction,
        rows_max: usize,
    ) -> Result<Page> {
        self.page(self.query(section, direction, rows_max, 0), range)
    }

    fn query(
        &self,
        section: Section,
        direction: Direction,
        rows_max: usize,
        value_bytes_max: usize,
    ) -> PageQuery {
        let (space, version) = (self.moment.space, self.moment.version);
        PageQuery { space, section, version, direction, rows_max, value_bytes_max }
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
}

/// The rows to ask for when a scan has used up this page.
fn rows_after(page: &Page) -> usize {
    let bytes: usize = page.entries.iter().map(|entry| entry.key.len() + entry.length).sum();
    let fitting = PAGE_BYTES * page.entries.len() / bytes.max(1);
    (page.query.rows_max * 4).min(fitting).clamp(FIRST_PAGE_ROWS, PAGE_ROWS_MAX)
}
