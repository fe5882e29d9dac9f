//! Counts and sizes of a text index.

use chaise_indexer::{Result, Skip, Skipped};

use crate::error::of_tantivy;
use crate::{TextReader, TextSegment, schema};

/// The tallies that a note on something left out counts towards.
pub(crate) const ERRORS: &str = "errors";
pub(crate) const LIMITS: &str = "limits";
pub(crate) const ATTACHMENTS: &str = "attachments";

/// The state of a text index.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct TextInfo {
    /// Live entries.
    pub doc_count: u64,
    /// Deleted entries that still take room.
    pub doc_del_count: u64,
    /// Bytes of its segments, with those that are yet to be written.
    pub disk_size: u64,
    /// The number of segments that a search reads.
    pub segment_count: u64,
    /// The sequence that searches see.
    pub sequence: u64,
    /// The purge sequence that searches see.
    pub purge_sequence: u64,
    /// The sequence from which it would resume after a crash.
    pub committed_sequence: u64,
    /// The live documents that are left out.
    pub skipped: Skipped,
    /// The attachments of live documents whose text is left out.
    pub skipped_attachments: u64,
    /// Of the latest of those: the id of its document, and its name with the reason.
    pub last_skipped_attachment: Option<(String, String)>,
}

impl TextInfo {
    pub(crate) fn of(reader: &TextReader, committed_sequence: u64) -> Result<Self> {
        let tally = |name| tally(&reader.0.skips, name).map_err(of_tantivy);
        let (errors, last_error) = tally(ERRORS)?;
        let (limits, last_limit) = tally(LIMITS)?;
        let (skipped_attachments, last_attachment) = tally(ATTACHMENTS)?;
        let last = [
            last_error.map(|note| (note.sequence, (note.id, Skip::error(note.reason)))),
            last_limit.map(|note| (note.sequence, (note.id, Skip::limit(note.reason)))),
        ];
        let last = last.into_iter().flatten().max_by_key(|(at, _)| *at).map(|(_, last)| last);
        let deleted = |segment: &TextSegment| u64::from(segment.reader().num_deleted_docs());
        Ok(Self {
            doc_count: reader.entry_count(),
            doc_del_count: reader.segments().iter().map(deleted).sum(),
            disk_size: reader.0.segments().map(TextSegment::bytes).sum(),
            segment_count: reader.segments().len() as u64,
            sequence: reader.checkpoint().map_or(0, |at| at.sequence),
            purge_sequence: reader.checkpoint().map_or(0, |at| at.purge_sequence),
            committed_sequence,
            skipped: Skipped { errors, limits, last },
            skipped_attachments,
            last_skipped_attachment: last_attachment.map(|note| (note.id, note.reason)),
        })
    }
}

impl TextReader {
    /// The live documents that a limit left out. Blocks.
    pub fn left_out_by_limits(&self) -> Result<u64> {
        Ok(tally(&self.0.skips, LIMITS).map_err(of_tantivy)?.0)
    }
}

/// Why something of a document was left out.
struct Note {
    sequence: u64,
    id: String,
    reason: String,
}

/// The number of live notes in a tally, and the note on the document that was written last.
fn tally(skips: &[TextSegment], name: &str) -> tantivy::Result<(u64, Option<Note>)> {
    let term = [schema::prefixed(schema::TALLY_PREFIX, name)];
    let (mut count, mut last) = (0, None);
    for segment in skips {
        let sequences = segment.ordinals()?;
        segment.visit_alive(&term, |note| {
            count += 1;
            let sequence = sequences.first(note).unwrap_or(0);
            if last.is_none_or(|(latest, _, _)| sequence >= latest) {
                last = Some((sequence, segment, note));
            }
        })?;
    }
    let Some((sequence, segment, note)) = last else { return Ok((count, None)) };
    let note = segment.stored(note)?.pop().map(|(id, reason)| {
        let reason = reason.as_str().unwrap_or_default().to_owned();
        Note { sequence, id, reason }
    });
    Ok((count, note))
}
