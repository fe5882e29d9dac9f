//! Reads of single documents.

use std::borrow::Cow;
use std::sync::Arc;

use chaise_document::{Attachment, Diff, Incoming, IncomingAttachment, Record, Revision, id};
use chaise_storage::{Flow, LocalDocument, Snapshot};

use super::version::Stored;
use super::{Draft, Version};
use crate::{Database, Error, Result};

pub(super) const MISSING_ATTACHMENT: Error =
    Error::NotFound(Cow::Borrowed("Document is missing attachment"));

/// Ids that go to the log in one lookup, which holds their records in memory together.
pub(super) const LOOKUP_IDS_MAX: usize = 256;

/// A database at one moment. Its reads block.
pub struct Reader {
    pub(super) database: Database,
    pub(super) snapshot: Arc<dyn Snapshot>,
}

impl Database {
    /// A reader that sees every write acknowledged so far.
    pub fn reader(&self) -> Result<Reader> {
        Ok(self.reader_of(self.snapshot()?))
    }

    /// A reader of one of this database's snapshots.
    pub(crate) fn reader_of(&self, snapshot: Arc<dyn Snapshot>) -> Reader {
        Reader { database: self.clone(), snapshot }
    }

    /// Hands `read` the record of a live document that is in memory and may be seen whole. Does
    /// not block. `None` proves nothing: a [`Reader`] has the answer then.
    pub fn peek<T>(&self, id: &str, mut read: impl FnMut(Record<'_>) -> Option<T>) -> Option<T> {
        let mut answer = None;
        if self.visibility.shows_whole(id) {
            self.log.peek(id, &mut |record| answer = read(record));
        }
        answer
    }

    /// A live document as JSON, with stubs for its attachments. Blocks.
    pub fn read_json(&self, id: &str) -> Result<Option<Vec<u8>>> {
        let render = |record: Record<'_>| {
            (!record.is_deleted()).then(|| {
                let mut json = Vec::new();
                record.write_json(id, &mut json);
                json
            })
        };
        Ok(self.snapshot()?.with_record(id, render)?.flatten())
    }
}

impl Reader {
    /// Where the data of the attachments lies.
    pub fn snapshot(&self) -> &Arc<dyn Snapshot> {
        &self.snapshot
    }

    /// Hands `read` a revision, or else the winner, which must be live unless `may_be_deleted`.
    pub fn with_version<T, E: From<Error>>(
        &self,
        id: &str,
        revision: Option<&Revision>,
        may_be_deleted: bool,
        read: impl FnOnce(&Version<'_>) -> Result<T, E>,
    ) -> Result<T, E> {
        let visibility = &self.database.visibility;
        visibility.check(id)?;
        let answer = self.snapshot.with_record(id, |record| {
            if !visibility.shows(id, record) {
                return Err(Error::MISSING.into());
            }
            let stored = Stored::new(&*self.snapshot, id, record);
            let version = match revision {
                Some(revision) => stored.named(revision)?.ok_or(Error::MISSING)?,
                None if record.is_deleted() && !may_be_deleted => return Err(Error::DELETED.into()),
                None => stored.winner(),
            };
            read(&visibility.narrow(id, version)?)
        });
        answer.map_err(Error::from)?.ok_or(Error::MISSING)?
    }

    /// A local document.
    pub fn local(&self, id: &str) -> Result<LocalDocument> {
        let local = self.snapshot.local(id)?;
        local.filter(|_| self.database.visibility.shows_whole(id)).ok_or(Error::MISSING)
    }

    /// One attachment of a revision, or else of the winner.
    pub fn attachment(
        &self,
        id: &str,
        revision: Option<&Revision>,
        name: &str,
    ) -> Result<Attachment> {
        self.database.check_partition_of(id)?;
        self.database.check_attachment_owner(id)?;
        self.with_version(id, revision, false, |version| {
            version.attachment(name).ok_or(MISSING_ATTACHMENT)
        })
    }

    /// The next revision after `parent`, as yet unchanged. Without a parent, an empty document.
    pub fn revise(&self, id: &str, parent: Option<&Revision>) -> Result<Draft> {
        let mut document = match parent {
            None => Incoming::default(),
            Some(_) => self.copy(id, parent).map_err(|error| match error {
                Error::NotFound(_) => Error::MissingParent,
                other => other,
            })?,
        };
        // As stubs, they keep the generation in which they last changed.
        for attachment in &mut document.attachments {
            *attachment = IncomingAttachment::stub(std::mem::take(&mut attachment.name));
        }
        Draft::new(&self.database, id.to_owned(), parent.cloned(), document)
    }

    pub(super) fn copy(&self, id: &str, revision: Option<&Revision>) -> Result<Incoming> {
        if id::is_local(id) {
            return Ok(Incoming { body: self.local(id)?.body, ..Incoming::default() });
        }
        self.with_version(id, revision, false, |version| {
            Ok(Incoming {
                is_deleted: version.is_deleted(),
                ..Incoming::from_content(version.content())
            })
        })
    }

    /// Which of these revisions are unknown. Documents that lack none are left out.
    pub fn differences(&self, asked: &[(String, Vec<Revision>)]) -> Result<Vec<(String, Diff)>> {
        asked.iter().try_for_each(|(id, _)| self.database.check_partition_of(id))?;
        let mut differences = Vec::new();
        for asked in asked.chunks(LOOKUP_IDS_MAX) {
            let ids: Vec<&str> = asked.iter().map(|(id, _)| id.as_str()).collect();
            self.visit(&ids, |place, record| {
                let Some((id, revisions)) = asked.get(place) else { return Ok(Flow::Break(())) };
                let record = record.filter(|_| self.database.visibility.shows_whole(id));
                let diff = match (record, &revisions[..]) {
                    (None, _) => Diff { missing: revisions.clone(), ..Diff::default() },
                    (Some(record), [only]) if *only == record.revision() => Diff::default(),
                    (Some(record), _) => record.tree()?.diff(revisions),
                };
                if !diff.missing.is_empty() {
                    differences.push((id.clone(), diff));
                }
                Ok::<_, Error>(Flow::Continue(()))
            })?;
        }
        Ok(differences)
    }

    /// [`Snapshot::visit_records`] for a visitor that can fail.
    pub(super) fn visit<E: From<Error>>(
        &self,
        ids: &[&str],
        mut visit: impl FnMut(usize, Option<Record<'_>>) -> Result<Flow, E>,
    ) -> Result<(), E> {
        let mut failure = None;
        let visited = self.snapshot.visit_records(ids, &mut |place, record| {
            visit(place, record).unwrap_or_else(|error| {
                failure = Some(error);
                Flow::Break(())
            })
        });
        visited.map_err(Error::from)?;
        failure.map_or(Ok(()), Err)
    }
}
