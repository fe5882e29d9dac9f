//! A build or update: each thread writes segments of its own, and the commit lists them.

mod worker;

use std::fs;
use std::sync::Arc;

use chaise_indexer::{Checkpoint, Mode, Result, Transaction, Worker};
use parking_lot::{Mutex, MutexGuard};
use tantivy::Term;

use self::worker::TextWorker;
use crate::commit::Commit;
use crate::error::of_tantivy;
use crate::index::{Shared, Writer};
use crate::segment::merge_due;
use crate::{EntrySource, TextSegment, schema};

pub(crate) struct TextTransaction<'a> {
    index: &'a Arc<Shared>,
    source: &'a dyn EntrySource,
    mode: Mode,
    /// What it amends; empty for a build.
    base: Arc<Commit>,
    work: Mutex<Work>,
    spills: Spills<'a>,
    writer: MutexGuard<'a, Writer>,
}

/// What the workers have handed over.
#[derive(Default)]
struct Work {
    entries: Vec<TextSegment>,
    skips: Vec<TextSegment>,
    /// The ids of the documents whose earlier entries go.
    replaced: Vec<String>,
}

/// The files that workers wrote. They go with a transaction that is given up, as on a full disk.
struct Spills<'a> {
    index: &'a Shared,
    file_names: Mutex<Vec<String>>,
}

impl<'a> TextTransaction<'a> {
    pub fn new(
        index: &'a Arc<Shared>,
        writer: MutexGuard<'a, Writer>,
        source: &'a dyn EntrySource,
        mode: Mode,
        base: Arc<Commit>,
    ) -> Self {
        let spills = Spills { index, file_names: Mutex::default() };
        Self { index, source, mode, base, work: Mutex::default(), spills, writer }
    }

    /// The old segments without the replaced documents, and the new ones.
    fn combine(
        &self,
        old: &[TextSegment],
        replaced: &[Term],
        new: Vec<TextSegment>,
    ) -> tantivy::Result<Vec<TextSegment>> {
        let kept = old.iter().map(|segment| segment.without(replaced));
        let mut segments = kept.chain(new.into_iter().map(Ok)).collect::<tantivy::Result<_>>()?;
        merge_due(&mut segments, &self.index.folder)?;
        Ok(segments)
    }
}

impl Transaction for TextTransaction<'_> {
    fn worker(&self) -> Result<Box<dyn Worker + '_>> {
        Ok(Box::new(TextWorker::new(self)?))
    }

    fn commit(self: Box<Self>, checkpoint: Checkpoint) -> Result<()> {
        let Work { entries, skips, replaced } = std::mem::take(&mut *self.work.lock());
        let terms = |field| -> Vec<_> {
            replaced.iter().filter_map(|id| schema::id_term(field, id)).collect()
        };
        let (of_entries, of_skips) = (terms(self.source.id_field()), terms(None));
        let commit = Commit {
            checkpoint: Some(checkpoint),
            entries: self.combine(&self.base.entries, &of_entries, entries).map_err(of_tantivy)?,
            skips: self.combine(&self.base.skips, &of_skips, skips).map_err(of_tantivy)?,
        };
        // From here on a manifest may name them, even if publishing fails.
        self.spills.file_names.lock().clear();
        self.index.publish(self.writer, commit, self.mode)
    }
}

impl Spills<'_> {
    fn save(&self, segment: &TextSegment) -> tantivy::Result<TextSegment> {
        let saved = segment.saved(&self.index.folder)?;
        self.file_names.lock().extend(saved.file_name().map(str::to_owned));
        Ok(saved)
    }
}

impl Drop for Spills<'_> {
    fn drop(&mut self) {
        for file_name in self.file_names.get_mut() {
            // The next save removes what stays.
            let _ = fs::remove_file(self.index.folder.join(file_name));
        }
    }
}
