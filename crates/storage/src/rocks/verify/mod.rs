//! Checks the invariants of a log that nobody writes to. Reading every row checks the checksums too.

mod attachments;
mod documents;

use serde::de::IgnoredAny;

use self::attachments::Usage;
use super::RocksLog;
use super::database::Database;
use super::keys::{self, Family, Span};
use crate::codec::Reader;
use crate::rows::keys::{number, text};
use crate::rows::{Section, entries};
use crate::summary::Summary;
use crate::table::Table;
use crate::{DatabaseLog, DatabaseState, Direction, Error, Flow, KeyRange, Result};

impl RocksLog {
    /// Tells `report` each fault of one database.
    pub(crate) fn verify_database(&self, name: &str, report: &mut dyn FnMut(String)) {
        let Some(database) = self.databases.read().get(name.as_bytes()).cloned() else { return };
        let state = database.state();
        let mut audit =
            Audit { database: &database, state: &state, report, usage: Usage::default() };
        // Totals of rows that could not all be read would only add false alarms.
        let documents = audit.documents().and_then(|()| audit.attachments());
        audit.note("documents", documents);
        let purges = audit.purges();
        audit.note("purges", purges);
        let local = audit.local_documents();
        audit.note("local documents", local);
        audit.note("the summary of ids", verify_summary(&database, Section::Live));
        audit.note("the summary of changes", verify_summary(&database, Section::Changes));
        if !state.security.is_empty() {
            audit.note("the security object", verify_json(&state.security));
        }
    }

    /// Fails if some row belongs to no database.
    pub(crate) fn verify_ownership(&self) -> Result<()> {
        let identities = self.shared.catalog_entries(keys::IDENTITY)?;
        let server = self.shared.catalog(keys::SERVER)?.get(&[])?;
        let next = number(
            super::catalog::Server::decode(server.as_deref().unwrap_or_default())?.next_database,
        );
        if identities.keys().any(|prefix| *prefix >= next) {
            return Err(fault("a database has a number that is yet to be given out"));
        }
        if identities.len() != self.databases.read().len() {
            return Err(fault("two databases have one name"));
        }
        for tag in [keys::STATE, keys::SECURITY] {
            if !self.shared.catalog_entries(tag)?.keys().all(|key| identities.contains_key(key)) {
                return Err(fault("the catalog has an entry that belongs to no database"));
            }
        }
        for family in Family::OF_DATABASES {
            let table = Table::new(&self.shared.rocks, self.shared.family(family)?, &[]);
            let mut start = Vec::new();
            for end in identities.keys().map(Some).chain([None]) {
                let gap = KeyRange { start, end: end.cloned() };
                if table.cursor(&gap, Direction::Ascending)?.row().is_some() {
                    return Err(fault(format!(
                        "a row of {} belongs to no database",
                        family.name()
                    )));
                }
                start = end.map(|prefix| Span::prefix(prefix).end).unwrap_or_default();
            }
        }
        Ok(())
    }
}

/// The check of one database.
struct Audit<'a> {
    database: &'a Database,
    state: &'a DatabaseState,
    report: &'a mut dyn FnMut(String),
    usage: Usage,
}

impl Audit<'_> {
    fn note(&mut self, subject: impl std::fmt::Display, outcome: Result<()>) {
        match outcome {
            Ok(()) => {}
            Err(Error::Corrupt(cause)) => (self.report)(format!("{subject}: {cause}")),
            Err(error) => (self.report)(format!("{subject}: {error}")),
        }
    }

    fn compare(&mut self, subject: &str, stated: u64, found: u64) {
        if stated != found {
            (self.report)(format!("{subject}: expected {stated}, found {found}"));
        }
    }

    /// Shows `visit` every row of a section, and returns how many there are.
    fn each_row(
        &mut self,
        section: Section,
        mut visit: impl FnMut(&mut Self, &[u8], &[u8]) -> Result<()>,
    ) -> Result<u64> {
        let (database, mut count) = (self.database, 0);
        let table = database.table(section)?.uncached();
        let _ = table.scan(&KeyRange::all(), Direction::Ascending, |key, value| {
            count += 1;
            visit(self, key, value).map(Flow::Continue)
        })?;
        Ok(count)
    }

    fn purges(&mut self) -> Result<()> {
        let mut last = self.state.purges_forgotten;
        self.each_row(Section::Purges, |_, key, value| {
            last += 1;
            if Reader::new(key).ordered()? != last {
                return Err(fault(format!("the record of purge {last} is missing")));
            }
            entries::decode_purge(value).map(drop)
        })?;
        self.compare("the latest purge", self.state.purge_sequence, last);
        Ok(())
    }

    fn local_documents(&mut self) -> Result<()> {
        self.each_row(Section::Local, |audit, id, value| {
            let outcome = entries::decode_local(value).and_then(|local| verify_json(&local.body));
            audit.note(format_args!("local document {:?}", text(id)?), outcome);
            Ok(())
        })
        .map(drop)
    }
}

fn verify_summary(database: &Database, rows: Section) -> Result<()> {
    let Some(nodes) = rows.summary() else { return Ok(()) };
    Summary::new(database.table(rows)?, database.table(nodes)?).verify(None).map(drop)
}

fn verify_json(body: &[u8]) -> Result<()> {
    let is_object = body.starts_with(b"{")
        && str::from_utf8(body).is_ok_and(|text| serde_json::from_str::<IgnoredAny>(text).is_ok());
    if is_object { Ok(()) } else { Err(fault("its body is not a JSON object")) }
}

fn fault(cause: impl Into<String>) -> Error {
    Error::Corrupt(cause.into())
}
