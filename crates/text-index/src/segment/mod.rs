//! A segment: entries that never change, in memory or in one file, and which of them are alive.

mod alive;
mod check;
mod columns;
mod file;
mod merge;
mod tokens;
mod writer;

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use parking_lot::Mutex;
use tantivy::error::DataCorruption;
use tantivy::index::SegmentId;
use tantivy::schema::IndexRecordOption;
use tantivy::store::StoreReader;
use tantivy::{
    DocId, DocSet, Index, IndexSettings, Result, Segment, SegmentReader, TERMINATED, Term,
};

pub(crate) use self::alive::Alive;
use self::file::{COMPONENTS, Components};
pub(crate) use self::merge::merge_due;
pub(crate) use self::writer::SegmentWriter;
use crate::schema::SCHEMA;

/// About what an open segment takes beside its data: tantivy's readers, and a block of the store.
const OPEN_BYTES: u64 = 32 << 10;

/// A part of a text index, as one commit sees it.
#[derive(Clone)]
pub struct TextSegment {
    content: Arc<Content>,
    /// `None` while all entries are alive.
    alive: Option<Alive>,
    reader: Arc<SegmentReader>,
}

/// What deletions leave unchanged.
struct Content {
    segment: Segment,
    components: Components,
    /// `None` while it is only in memory.
    file_name: Option<String>,
    store: StoreReader,
    is_damaged: AtomicBool,
    length_totals: Mutex<HashMap<String, (u64, u64)>>,
}

impl TextSegment {
    /// Opens a segment's file. Checking it reads it all.
    pub(crate) fn open(
        folder: &Path,
        file_name: &str,
        entries: u32,
        alive: Option<Alive>,
        is_checked: bool,
    ) -> Result<Self> {
        let components = Components::map(folder, file_name)?;
        let segment = describe(&components, entries)?;
        for component in COMPONENTS.into_iter().filter(|_| is_checked) {
            if !segment.index().directory().validate_checksum(&segment.relative_path(component))? {
                let cause = "its checksum is wrong".to_owned();
                return Err(DataCorruption::new(folder.join(file_name), cause).into());
            }
        }
        Self::new(segment, components, Some(file_name.to_owned()), alive)
    }

    fn new(
        segment: Segment,
        components: Components,
        file_name: Option<String>,
        alive: Option<Alive>,
    ) -> Result<Self> {
        let reader = read(&segment, alive.as_ref())?;
        let store = reader.get_store_reader(1)?;
        let content = Content {
            segment,
            components,
            file_name,
            store,
            is_damaged: false.into(),
            length_totals: Mutex::default(),
        };
        Ok(Self { content: Arc::new(content), alive, reader })
    }

    /// The same segment in a synced file.
    pub(crate) fn saved(&self, folder: &Path) -> Result<Self> {
        if self.file_name().is_some() {
            return Ok(self.clone());
        }
        save(&self.content.components, folder, self.reader.max_doc(), self.alive.clone())
    }

    /// The same segment without the entries that have one of these terms.
    pub(crate) fn without(&self, terms: &[Term]) -> Result<Self> {
        let mut doomed = Vec::new();
        self.visit_alive(terms, |entry| doomed.push(entry))?;
        if doomed.is_empty() {
            return Ok(self.clone());
        }
        let before = self.alive.clone().unwrap_or_else(|| Alive::all(self.reader.max_doc()));
        let alive = Some(before.without(&doomed));
        let reader = read(&self.content.segment, alive.as_ref())?;
        Ok(Self { content: Arc::clone(&self.content), alive, reader })
    }

    /// Visits the live entries of each term.
    pub(crate) fn visit_alive(&self, terms: &[Term], mut visit: impl FnMut(DocId)) -> Result<()> {
        let index = self.terms()?;
        for term in terms {
            let Some(mut postings) = index.read_postings(term, IndexRecordOption::Basic)? else {
                continue;
            };
            while postings.doc() != TERMINATED {
                if !self.reader.is_deleted(postings.doc()) {
                    visit(postings.doc());
                }
                postings.advance();
            }
        }
        Ok(())
    }

    pub(crate) fn file_name(&self) -> Option<&str> {
        self.content.file_name.as_deref()
    }

    pub(crate) fn alive(&self) -> Option<&Alive> {
        self.alive.as_ref()
    }

    /// The size of its file, written or not.
    pub(crate) fn bytes(&self) -> u64 {
        self.content.components.bytes()
    }

    /// The size of its data, if that is only in memory.
    pub(crate) fn unsaved_bytes(&self) -> u64 {
        if self.file_name().is_some() { 0 } else { self.bytes() }
    }

    /// The memory that it takes. A mapped file is the system's cache, and does not count.
    pub(crate) fn memory_bytes(&self) -> u64 {
        OPEN_BYTES
            + self.unsaved_bytes()
            + self.alive().map_or(0, |alive| alive.bytes().len() as u64)
    }
}

fn settings() -> IndexSettings {
    IndexSettings { docstore_compress_dedicated_thread: false, ..IndexSettings::default() }
}

/// Presents components to tantivy, as the only segment of an index.
fn describe(components: &Components, entries: u32) -> Result<Segment> {
    let index = Index::create(components.clone(), SCHEMA.clone(), settings())?;
    Ok(index.segment(index.new_segment_meta(SegmentId::generate_random(), entries)))
}

fn read(segment: &Segment, alive: Option<&Alive>) -> Result<Arc<SegmentReader>> {
    SegmentReader::open_with_custom_alive_set(segment, alive.map(Alive::bitset)).map(Arc::new)
}

fn save(
    components: &Components,
    folder: &Path,
    entries: u32,
    alive: Option<Alive>,
) -> Result<TextSegment> {
    let file_name = format!("{}.segment", SegmentId::generate_random().uuid_string());
    chaise_storage::create_durably(folder)?;
    let path = folder.join(&file_name);
    // Half a file must not take the last room of a full disk.
    components.write(&path).inspect_err(|_| drop(std::fs::remove_file(&path)))?;
    TextSegment::open(folder, &file_name, entries, alive, false)
}
