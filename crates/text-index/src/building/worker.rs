//! One thread's share of a transaction.

use chaise_document::Record;
use chaise_indexer::{Mode, Result, Skip, SkipKind, Worker};
use chaise_storage::Snapshot;

use super::{TextTransaction, Work};
use crate::error::of_tantivy;
use crate::pool::WriterShare;
use crate::segment::SegmentWriter;
use crate::{EntryMapper, EntrySink, TextSegment, info, schema};

/// Measuring a writer visits every column, so small documents are measured together.
const MEASURED_BYTES_MIN: usize = 64 << 10;

pub(super) struct TextWorker<'a> {
    transaction: &'a TextTransaction<'a>,
    mapper: Box<dyn EntryMapper + 'a>,
    share: WriterShare<'a>,
    entries: Option<SegmentWriter>,
    skips: Option<SegmentWriter>,
    /// Roughly what was added since the writers were last measured.
    unmeasured_bytes: usize,
    work: Work,
}

impl<'a> TextWorker<'a> {
    pub fn new(transaction: &'a TextTransaction<'a>) -> Result<Self> {
        Ok(Self {
            transaction,
            mapper: transaction.source.mapper()?,
            share: transaction.index.pool.writer_share(),
            entries: None,
            skips: None,
            unmeasured_bytes: 0,
            work: Work::default(),
        })
    }

    fn add(&mut self, id: &str, sequence: u64, sink: &EntrySink) -> tantivy::Result<()> {
        if let Some(skip) = &sink.skip {
            let tally = if skip.kind == SkipKind::Limit { info::LIMITS } else { info::ERRORS };
            begun(&mut self.skips)?.add_skip(id, sequence, tally, &skip.reason)?;
        } else {
            for (ordinal, entry) in (0..).zip(&sink.entries) {
                begun(&mut self.entries)?.add_entry(id, ordinal, entry, self.transaction.source)?;
                self.spill_if_full(id.len() + entry.bytes())?;
            }
            for skip in &sink.skipped_attachments {
                begun(&mut self.skips)?.add_skip(id, sequence, info::ATTACHMENTS, &skip.reason)?;
            }
        }
        self.spill_if_full(id.len())
    }

    fn spill_if_full(&mut self, added_bytes: usize) -> tantivy::Result<()> {
        self.unmeasured_bytes += added_bytes;
        if self.unmeasured_bytes < MEASURED_BYTES_MIN {
            return Ok(());
        }
        self.unmeasured_bytes = 0;
        if self.held_bytes() as u64 > self.share.bytes() {
            let spills = &self.transaction.spills;
            self.end_segments(|segment| spills.save(&segment))?;
        }
        Ok(())
    }

    fn end_segments(
        &mut self,
        keep: impl Fn(TextSegment) -> tantivy::Result<TextSegment>,
    ) -> tantivy::Result<()> {
        for (writer, segments) in
            [(&mut self.entries, &mut self.work.entries), (&mut self.skips, &mut self.work.skips)]
        {
            if let Some(writer) = writer.take() {
                segments.push(keep(writer.finish()?)?);
            }
        }
        Ok(())
    }
}

impl Worker for TextWorker<'_> {
    fn document(&mut self, id: &str, record: Record<'_>, snapshot: &dyn Snapshot) -> Result<()> {
        if id.starts_with("_design/") {
            return Ok(());
        }
        self.remove(id)?;
        let mut sink = EntrySink::default();
        self.mapper.map(id, record, snapshot, &mut sink)?;
        if id.len() > schema::TOKEN_BYTES_MAX && !sink.entries.is_empty() {
            // Its column would cut it short, and hits would name another document.
            sink.skip_document(Skip::limit("its id is too long for a text index"));
        }
        self.add(id, record.sequence(), &sink).map_err(of_tantivy)
    }

    fn remove(&mut self, id: &str) -> Result<()> {
        if self.transaction.mode == Mode::Update {
            self.work.replaced.push(id.to_owned());
        }
        Ok(())
    }

    fn held_bytes(&self) -> usize {
        self.entries.iter().chain(&self.skips).map(SegmentWriter::memory_bytes).sum()
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        self.end_segments(Ok).map_err(of_tantivy)?;
        let mut work = self.transaction.work.lock();
        work.entries.append(&mut self.work.entries);
        work.skips.append(&mut self.work.skips);
        work.replaced.append(&mut self.work.replaced);
        Ok(())
    }
}

/// A writer is made only once there is something to write.
fn begun(writer: &mut Option<SegmentWriter>) -> tantivy::Result<&mut SegmentWriter> {
    Ok(match writer {
        Some(writer) => writer,
        None => writer.insert(SegmentWriter::new()?),
    })
}
