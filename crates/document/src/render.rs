//! Stored revisions as JSON, with the members in CouchDB's order.

use foldhash::HashSet;

use crate::json::{write_string, write_u64};
use crate::revision::RevisionView;
use crate::{
    Attachment, Content, Damaged, Encoding, Hole, Json, Output, Record, Revision, RevisionTree,
};

/// What to show of a revision. The names are those of the query parameters.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RenderOptions {
    /// The data of attachments, instead of stubs.
    pub attachments: bool,
    /// Revisions that the reader has: attachments that have not changed since one stay stubs.
    pub atts_since: Vec<Revision>,
    /// Announce data as `follows`, with its encoding, for a multipart answer.
    pub follows: bool,
    /// The encoding of compressed attachments.
    pub att_encoding_info: bool,
    /// `_conflicts`.
    pub conflicts: bool,
    /// `_deleted_conflicts`.
    pub deleted_conflicts: bool,
    /// `_revisions`.
    pub revs: bool,
    /// `_revs_info`.
    pub revs_info: bool,
    /// `_local_seq`.
    pub local_seq: bool,
    /// The most ids in `_revisions`: the database's `_revs_limit`.
    pub revisions_max: Option<u32>,
}

impl Record<'_> {
    /// Appends the winner as a plain read shows it, with stubs for attachments.
    #[inline]
    pub fn write_json(&self, id: &str, out: &mut Vec<u8>) {
        write_head(out, id, self.revision, self.body(), self.is_deleted());
        if self.has_attachments() {
            write_list(
                out,
                br#","_attachments":{"#,
                self.attachments(),
                b'}',
                |out, attachment| {
                    write_attachment_head(out, &attachment);
                    write_length(out, &attachment, br#","stub":true}"#);
                },
            );
        }
        out.push(b'}');
    }

    /// Appends the winner. Returns the attachments announced as `follows`, in order.
    ///
    /// A record does not know what compaction has freed; for `revs_info` use [`Self::render_with`].
    pub fn render(
        &self,
        id: &str,
        options: &RenderOptions,
        out: &mut Output,
    ) -> Result<Vec<Attachment>, Damaged> {
        self.render_with(id, options, &mut |_| true, out)
    }

    /// Like [`Self::render`]; `is_stored` says whether a superseded content is still there.
    pub fn render_with(
        &self,
        id: &str,
        options: &RenderOptions,
        is_stored: &mut dyn FnMut(&Revision) -> bool,
        out: &mut Output,
    ) -> Result<Vec<Attachment>, Damaged> {
        let narrows = self.has_attachments() && !options.atts_since.is_empty();
        let needs_tree = options.revs || options.revs_info || narrows;
        let tree = needs_tree.then(|| self.tree()).transpose()?;
        let bytes = &mut out.bytes;
        write_head(bytes, id, self.revision, self.body(), self.is_deleted());
        let mut known_generation = 0;
        if let Some(tree) = tree {
            let revision = self.revision();
            tree.write_revisions(bytes, &revision, options);
            if options.revs_info {
                tree.write_revisions_info(bytes, &revision, is_stored);
            }
            known_generation = tree.known_generation(&revision, options);
        }
        let write = |out: &mut Vec<u8>, revision: Revision| revision.write_json(out);
        if options.conflicts {
            write_list(bytes, br#","_conflicts":["#, self.conflicts(), b']', write);
        }
        if options.deleted_conflicts {
            write_list(bytes, br#","_deleted_conflicts":["#, self.deleted_conflicts(), b']', write);
        }
        if options.local_seq {
            bytes.extend_from_slice(br#","_local_seq":"#);
            write_u64(bytes, self.sequence());
        }
        Ok(write_tail(out, self.attachments(), options, known_generation))
    }
}

impl RevisionTree {
    /// Appends a revision that was asked for by name. Returns the attachments announced as
    /// `follows`, in order. As in CouchDB, conflicts, `_revs_info` and `_local_seq` do not show.
    pub fn render(
        &self,
        id: &str,
        revision: &Revision,
        content: &Content,
        options: &RenderOptions,
        out: &mut Output,
    ) -> Vec<Attachment> {
        let is_deleted = self.get(revision).is_some_and(|status| status.is_deleted);
        write_head(&mut out.bytes, id, revision.view(), Json::new(&content.body), is_deleted);
        self.write_revisions(&mut out.bytes, revision, options);
        let attachments = content.attachments.iter().map(|stored| stored.map_text(|text| text));
        write_tail(out, attachments, options, self.known_generation(revision, options))
    }

    fn write_revisions(&self, out: &mut Vec<u8>, revision: &Revision, options: &RenderOptions) {
        if !options.revs {
            return;
        }
        out.extend_from_slice(br#","_revisions":{"start":"#);
        write_u64(out, revision.generation());
        let count = options.revisions_max.map_or(usize::MAX, |count| count.max(1) as usize);
        let path = std::iter::once(revision).chain(self.ancestry(revision).skip(1)).take(count);
        write_list(out, br#","ids":["#, path, b']', |out, step| step.view().write_hash_json(out));
        out.push(b'}');
    }

    fn write_revisions_info(
        &self,
        out: &mut Vec<u8>,
        revision: &Revision,
        is_stored: &mut dyn FnMut(&Revision) -> bool,
    ) {
        let lineage = self.lineage(revision);
        write_list(out, br#","_revs_info":["#, lineage, b']', |out, (revision, status)| {
            out.extend_from_slice(br#"{"rev":"#);
            revision.write_json(out);
            let is_there = status.is_leaf || (status.has_content && is_stored(revision));
            out.extend_from_slice(match (is_there, status.is_deleted) {
                (false, _) => br#","status":"missing"}"#,
                (true, true) => br#","status":"deleted"}"#,
                (true, false) => br#","status":"available"}"#,
            });
        });
    }

    /// The generation of the newest ancestor that the reader has; 0 if it has none.
    fn known_generation(&self, revision: &Revision, options: &RenderOptions) -> u64 {
        if options.atts_since.is_empty() {
            return 0;
        }
        let known: HashSet<_> = options.atts_since.iter().collect();
        self.ancestry(revision).find(|step| known.contains(step)).map_or(0, Revision::generation)
    }
}

impl crate::Edit {
    /// Appends the document as it was sent, for a validation function: the `_rev` of an interactive
    /// edit is the one that it follows. Stubs are completed from `earlier`.
    pub fn write_proposal(
        &self,
        earlier: &[Attachment],
        out: &mut Output,
    ) -> Result<(), crate::Rejection> {
        let mut edit = std::borrow::Cow::Borrowed(self);
        if !self.stubs.is_empty() {
            edit.to_mut().resolve_stubs(earlier)?;
        }
        let own = self.revision().filter(|_| self.is_replicated());
        let path = || own.into_iter().chain(self.ancestors());
        let bytes = &mut out.bytes;
        bytes.extend_from_slice(br#"{"_id":"#);
        write_string(bytes, &self.id);
        if let Some(revision) = path().next() {
            bytes.extend_from_slice(br#","_rev":"#);
            revision.write_json(bytes);
        }
        write_members(bytes, Json::new(&self.content.body));
        if let Some(revision) = path().next() {
            bytes.extend_from_slice(br#","_revisions":{"start":"#);
            write_u64(bytes, revision.generation());
            write_list(bytes, br#","ids":["#, path(), b']', |out, step| {
                step.view().write_hash_json(out);
            });
            bytes.push(b'}');
        }
        if self.is_deleted {
            bytes.extend_from_slice(br#","_deleted":true"#);
        }
        let attachments = edit.content.attachments.iter().map(|sent| sent.map_text(|text| text));
        write_tail(out, attachments, &RenderOptions::default(), 0);
        Ok(())
    }
}

/// Opens a document, up to the value of `_rev`.
#[inline]
pub(crate) fn write_id(out: &mut Vec<u8>, id: &str) {
    out.extend_from_slice(br#"{"_id":"#);
    write_string(out, id);
    out.extend_from_slice(br#","_rev":"#);
}

/// Appends the members of `body` to an open object that has some already.
#[inline]
pub(crate) fn write_members(out: &mut Vec<u8>, body: Json<'_>) {
    if let [b'{', members @ .., b'}'] = body.bytes()
        && !members.is_empty()
    {
        out.push(b',');
        out.extend_from_slice(members);
    }
}

#[inline]
fn write_head(
    out: &mut Vec<u8>,
    id: &str,
    revision: RevisionView<'_>,
    body: Json<'_>,
    is_deleted: bool,
) {
    out.reserve(id.len() + body.bytes().len() + 64);
    write_id(out, id);
    revision.write_json(out);
    write_members(out, body);
    if is_deleted {
        out.extend_from_slice(br#","_deleted":true"#);
    }
}

/// Appends `_attachments` and closes the document. Returns the attachments that follow.
fn write_tail<'a>(
    out: &mut Output,
    attachments: impl Iterator<Item = Attachment<&'a str>>,
    options: &RenderOptions,
    known_generation: u64,
) -> Vec<Attachment> {
    let Output { bytes, holes } = out;
    let mut following = Vec::new();
    write_list(bytes, br#","_attachments":{"#, attachments, b'}', |out, attachment| {
        write_attachment_head(out, &attachment);
        let is_gzip = attachment.encoding == Encoding::Gzip;
        if !options.attachments || attachment.revpos <= known_generation {
            write_length(out, &attachment, br#","stub":true"#);
        } else if options.follows {
            write_length(out, &attachment, br#","follows":true"#);
            following.push(attachment.to_owned_text());
        } else {
            out.extend_from_slice(br#","data":""#);
            holes.push(Hole { gunzip: is_gzip, base64: true, ..attachment.hole(out.len()) });
            out.push(b'"');
        }
        if is_gzip && (options.att_encoding_info || options.follows) {
            out.extend_from_slice(br#","encoding":"gzip","encoded_length":"#);
            write_u64(out, attachment.encoded_length);
        }
        out.push(b'}');
    });
    bytes.push(b'}');
    following
}

fn write_attachment_head(out: &mut Vec<u8>, attachment: &Attachment<&str>) {
    write_string(out, attachment.name);
    out.extend_from_slice(br#":{"content_type":"#);
    write_string(out, attachment.content_type);
    out.extend_from_slice(br#","revpos":"#);
    write_u64(out, attachment.revpos);
    out.extend_from_slice(br#","digest":"md5-"#);
    out.extend_from_slice(attachment.digest().as_bytes());
    out.push(b'"');
}

fn write_length(out: &mut Vec<u8>, attachment: &Attachment<&str>, then: &[u8]) {
    out.extend_from_slice(br#","length":"#);
    write_u64(out, attachment.length);
    out.extend_from_slice(then);
}

/// Appends `opening`, the items with commas between them, and `closing`; nothing without items.
fn write_list<Item>(
    out: &mut Vec<u8>,
    opening: &[u8],
    items: impl Iterator<Item = Item>,
    closing: u8,
    mut write: impl FnMut(&mut Vec<u8>, Item),
) {
    let mut is_open = false;
    for item in items {
        out.extend_from_slice(if is_open { b"," } else { opening });
        is_open = true;
        write(out, item);
    }
    if is_open {
        out.push(closing);
    }
}
