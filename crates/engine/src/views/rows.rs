//! The rows of one answer, as JSON and with their documents.

use std::borrow::Cow;
use std::sync::Arc;

use chaise_document::json::write_string;
use chaise_document::{Output, RenderOptions, Revision};
use chaise_storage::{Flow, Snapshot};
use chaise_view_index::{Cursor, Entry, Reduced, Row, Totals};

use super::{ViewReader, options};
use crate::documents::Reader;
use crate::list::ListQuery;
use crate::visit::Failure;
use crate::{Error, ReadAhead, Result};

/// An answer that is being read.
pub struct ViewRows {
    reader: ViewReader,
    cursor: Cursor,
    /// How documents are written, if rows carry them.
    render: Option<RenderOptions>,
    /// Whether a step has run, whose rows may be with the client already.
    has_begun: bool,
    read_ahead: ReadAhead,
}

impl ViewReader {
    /// Begins the answer to one query. Blocks.
    pub fn list(&self, options: &ListQuery) -> Result<ViewRows> {
        let query = options::query(&self.0.view, options)?;
        Ok(ViewRows {
            reader: self.clone(),
            cursor: Cursor::new(&self.0.view, &query, self.0.index.rows())?,
            render: options.include_docs.then(|| options.render.clone()),
            has_begun: false,
            read_ahead: ReadAhead::default(),
        })
    }

    /// The sequence that the rows reflect.
    pub fn sequence(&self) -> u64 {
        self.0.sequence
    }

    /// Where the documents and their attachments lie.
    pub fn snapshot(&self) -> &Arc<dyn Snapshot> {
        self.0.documents.snapshot()
    }

    /// A text that changes whenever the answer to a query may have: with the index, and with the
    /// documents, which rows can include and which define the view.
    pub fn version(&self) -> Result<String> {
        let state = self.snapshot().state()?;
        let index = self.0.index.checkpoint();
        let (token, purges) = index.map_or((0, 0), |index| (index.token, index.purge_sequence));
        Ok(format!(
            "{}-{token:x}-{}-{purges}-{}-{}",
            self.0.signature, self.0.sequence, state.sequence, state.purge_sequence
        ))
    }
}

impl ViewRows {
    /// Its `total_rows` and `offset`, unless it reduces.
    pub fn totals(&self) -> Option<Totals> {
        self.cursor.totals()
    }

    /// Appends the next rows, each after a call of `before`, until `after` breaks or a step's work
    /// is done. Breaks when no rows are left. Blocks.
    ///
    /// An `after` that always breaks pulls the rows one by one; a step may then give none.
    pub fn step(
        &mut self,
        out: &mut Output,
        mut before: impl FnMut(&mut Vec<u8>),
        mut after: impl FnMut(&Output) -> Flow,
    ) -> Result<Flow> {
        let moment = &*self.reader.0;
        let documents = self.render.as_ref().map(|render| (&moment.documents, render));
        if documents.is_some() {
            self.read_ahead.cover(&**moment.documents.snapshot(), |count| {
                let mut ids = Vec::new();
                // The step itself meets the same failure, and reports it.
                let _ = self.cursor.look_ahead(moment.index.rows(), count, &mut |row| {
                    if let Row::Entry(entry) = row {
                        ids.push(linked_id(&entry).unwrap_or_default().into_owned());
                    }
                    Flow::Continue(())
                });
                ids
            })?;
        }
        let mut failure = Failure::default();
        let can_refuse = !std::mem::replace(&mut self.has_begun, true);
        let flow = self.cursor.step(moment.index.rows(), &mut |row| {
            // As in CouchDB, this fails the request. Once it is too late for that, the row says it.
            if let Row::Group(_, Reduced::Error { name: name @ Reduced::INVALID_VALUE, reason }) =
                &row
                && can_refuse
            {
                let (name, reason) = ((*name).to_owned(), reason.as_str().into());
                return failure.catch(Err(Error::Thrown { name, reason }));
            }
            before(&mut out.bytes);
            self.read_ahead.count();
            failure.catch(write_row(&row, documents, out).map(|()| after(out)))?;
            let has_run_out = documents.is_some() && !self.read_ahead.is_covered();
            if has_run_out { Flow::Break(()) } else { Flow::Continue(()) }
        })?;
        failure.check().map(|()| flow)
    }
}

fn write_row(
    row: &Row<'_>,
    documents: Option<(&Reader, &RenderOptions)>,
    out: &mut Output,
) -> Result<()> {
    let bytes = &mut out.bytes;
    match row {
        Row::Entry(entry) => {
            bytes.extend_from_slice(br#"{"id":"#);
            write_string(bytes, &entry.id);
            bytes.extend_from_slice(br#","key":"#);
            bytes.extend_from_slice(&entry.key);
            bytes.extend_from_slice(br#","value":"#);
            bytes.extend_from_slice(entry.value.bytes());
            if let Some((reader, render)) = documents {
                bytes.extend_from_slice(br#","doc":"#);
                if !write_document(entry, reader, render, out)? {
                    out.bytes.extend_from_slice(b"null");
                }
            }
        }
        Row::Group(key, reduced) => {
            bytes.extend_from_slice(br#"{"key":"#);
            bytes.extend_from_slice(key.bytes());
            match reduced {
                Reduced::Value(value) => {
                    bytes.extend_from_slice(br#","value":"#);
                    bytes.extend_from_slice(value);
                }
                Reduced::Error { name, reason } => {
                    bytes.extend_from_slice(br#","error":"#);
                    write_string(bytes, name);
                    bytes.extend_from_slice(br#","reason":"#);
                    write_string(bytes, reason);
                }
            }
        }
    }
    out.bytes.push(b'}');
    Ok(())
}

/// The id of the row's document, or the one that its value names.
fn linked_id<'a>(entry: &'a Entry<'_>) -> Option<Cow<'a, str>> {
    entry.value.get("_id").map_or(Some(Cow::Borrowed(&entry.id)), |id| id.as_str())
}

/// Appends the row's document, or the one that its value links to by `_id` and `_rev`. Answers
/// `false` if that is missing or deleted.
fn write_document(
    entry: &Entry<'_>,
    reader: &Reader,
    render: &RenderOptions,
    out: &mut Output,
) -> Result<bool> {
    let id = linked_id(entry);
    let revision = entry.value.get("_rev").map(|text| text.as_str()?.parse::<Revision>().ok());
    let (Some(id), None | Some(Some(_))) = (id, &revision) else { return Ok(false) };
    let written = reader.with_version(&id, revision.flatten().as_ref(), false, |version| {
        if version.is_deleted() {
            return Err(Error::DELETED);
        }
        version.write_json(render, out)
    });
    match written {
        Err(Error::NotFound(_)) => Ok(false),
        written => written.map(|_| true),
    }
}
