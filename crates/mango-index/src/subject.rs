//! A stored document as selectors, indexes and projections see it.

use std::cell::OnceCell;

use chaise_document::json::write_string;
use chaise_document::{Json, Output, Record, RenderOptions};

use crate::field::{Field, Fields, Lookup};

/// The winning revision of a document: its body, read in place, and the members that a record
/// keeps apart (`_id`, `_rev`, `_deleted`, `_conflicts`, `_attachments`), rendered when asked for.
#[derive(Debug)]
pub struct Subject<'a> {
    id: &'a str,
    record: Record<'a>,
    shows_conflicts: bool,
    id_json: OnceCell<Vec<u8>>,
    revision_json: OnceCell<Vec<u8>>,
    whole_json: OnceCell<Vec<u8>>,
}

impl<'a> Subject<'a> {
    /// The document without `_conflicts`.
    #[inline]
    pub fn new(id: &'a str, record: Record<'a>) -> Self {
        Self {
            id,
            record,
            shows_conflicts: false,
            id_json: OnceCell::new(),
            revision_json: OnceCell::new(),
            whole_json: OnceCell::new(),
        }
    }

    /// Says whether a document with conflicts has the member `_conflicts`.
    #[inline]
    pub fn with_conflicts(self, is_wanted: bool) -> Self {
        let shows_conflicts = is_wanted && self.record.has_other_leaves();
        Self { shows_conflicts, whole_json: OnceCell::new(), ..self }
    }

    /// Appends the whole document.
    #[inline]
    pub fn write_json(&self, out: &mut Vec<u8>) {
        if !self.shows_conflicts {
            return self.record.write_json(self.id, out);
        }
        let options = RenderOptions { conflicts: true, ..RenderOptions::default() };
        let mut output = Output::default();
        // Only decoding the history can fail, and these options do not need it.
        match self.record.render(self.id, &options, &mut output) {
            Ok(_) => out.extend_from_slice(&output.bytes),
            Err(_) => self.record.write_json(self.id, out),
        }
    }

    fn whole(&self) -> Json<'_> {
        rendered(&self.whole_json, |out| self.write_json(out))
    }
}

impl Fields for Subject<'_> {
    #[inline]
    fn lookup(&self, field: &Field) -> Lookup<'_> {
        let member = match field.key(0) {
            Some(b"_id") => rendered(&self.id_json, |out| write_string(out, self.id)),
            Some(b"_rev") => rendered(&self.revision_json, |out| self.record.write_revision(out)),
            Some(b"_deleted") if self.record.is_deleted() => Json::new(b"true"),
            Some(b"_conflicts") if self.shows_conflicts => return field.find_in(self.whole()),
            Some(b"_attachments") if self.record.has_attachments() => {
                return field.find_in(self.whole());
            }
            Some(_) => return field.find_in(self.record.body()),
            None => self.whole(),
        };
        field.find_after(1, member)
    }
}

fn rendered(cell: &OnceCell<Vec<u8>>, write: impl FnOnce(&mut Vec<u8>)) -> Json<'_> {
    Json::new(cell.get_or_init(|| {
        let mut out = Vec::new();
        write(&mut out);
        out
    }))
}
