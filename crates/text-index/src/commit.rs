//! The content of an index at one checkpoint, and the manifest that makes it durable.
//!
//! The manifest is a line with the hash of the rest, then JSON. It is replaced by a rename after
//! the files that it names were synced, and the files that it no longer names are removed after that.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use chaise_indexer::{Checkpoint, Error, Result, Signature};
use serde::{Deserialize, Serialize};

use crate::TextSegment;
use crate::error::{of_io, of_tantivy};
use crate::segment::Alive;

pub(crate) const MANIFEST: &str = "manifest";
const MANIFEST_DRAFT: &str = "manifest.new";

#[derive(Clone, Default)]
pub(crate) struct Commit {
    pub checkpoint: Option<Checkpoint>,
    pub entries: Vec<TextSegment>,
    /// Notes on what was left out. As segments, they go with their documents as entries do.
    pub skips: Vec<TextSegment>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Manifest {
    pub checkpoint: Option<Checkpoint>,
    entries: Vec<Listed>,
    skips: Vec<Listed>,
}

#[derive(Serialize, Deserialize)]
struct Listed {
    file: String,
    entries: u32,
    /// In base64.
    alive: Option<String>,
}

impl Commit {
    pub fn segments(&self) -> impl Iterator<Item = &TextSegment> {
        self.entries.iter().chain(&self.skips)
    }

    /// Reads the checksums of every file, after which [`Self::is_damaged`] tells the outcome.
    pub fn check(&self) {
        if let Err(error) = self.segments().try_for_each(TextSegment::check) {
            tracing::warn!(%error, "a text index is damaged");
        }
    }

    pub fn is_damaged(&self) -> bool {
        self.segments().any(TextSegment::is_damaged)
    }

    /// Opens what the manifest names, and checks every file if asked to.
    pub fn load(folder: &Path, is_checked: bool) -> Result<Self> {
        let manifest = Manifest::read(folder)?;
        let open = |listed: &Listed| {
            let alive = listed.alive.as_ref().map(|alive| BASE64_STANDARD.decode(alive));
            let alive = alive.transpose().map_err(damaged)?.map(Alive::from_bytes);
            // Tantivy trusts the footer that holds the checksum.
            catch_unwind(AssertUnwindSafe(|| {
                TextSegment::open(folder, &listed.file, listed.entries, alive, is_checked)
            }))
            .map_err(|_| damaged(format!("{} is unreadable", listed.file)))?
            .map_err(of_tantivy)
        };
        Ok(Self {
            checkpoint: manifest.checkpoint,
            entries: manifest.entries.iter().map(open).collect::<Result<_>>()?,
            skips: manifest.skips.iter().map(open).collect::<Result<_>>()?,
        })
    }

    /// The same content, durable. No transaction may be writing to the folder.
    pub fn saved(&self, folder: &Path) -> Result<Self> {
        let save = |segments: &[TextSegment]| -> Result<Vec<_>> {
            segments.iter().map(|segment| segment.saved(folder).map_err(of_tantivy)).collect()
        };
        let saved = Self {
            checkpoint: self.checkpoint,
            entries: save(&self.entries)?,
            skips: save(&self.skips)?,
        };
        let manifest = Manifest {
            checkpoint: saved.checkpoint,
            entries: saved.entries.iter().filter_map(Listed::of).collect(),
            skips: saved.skips.iter().filter_map(Listed::of).collect(),
        };
        manifest.write(folder).map_err(of_io)?;
        Ok(saved)
    }
}

impl Listed {
    fn of(segment: &TextSegment) -> Option<Self> {
        Some(Self {
            file: segment.file_name()?.to_owned(),
            entries: segment.reader().max_doc(),
            alive: segment.alive().map(|alive| BASE64_STANDARD.encode(alive.bytes())),
        })
    }
}

impl Manifest {
    /// A missing manifest counts as damage.
    pub fn read(folder: &Path) -> Result<Self> {
        let text = String::from_utf8(fs::read(folder.join(MANIFEST)).map_err(of_io)?);
        match text.map_err(damaged)?.split_once('\n') {
            Some((stated, json)) if stated == hash(json) => {
                serde_json::from_str(json).map_err(damaged)
            }
            _ => Err(damaged("the checksum of the manifest is wrong")),
        }
    }

    fn write(&self, folder: &Path) -> io::Result<()> {
        let json = serde_json::to_string(self)?;
        chaise_storage::create_durably(folder)?;
        let mut draft = File::create(folder.join(MANIFEST_DRAFT))?;
        draft.write_all(format!("{}\n{json}", hash(&json)).as_bytes())?;
        draft.sync_data()?;
        fs::rename(folder.join(MANIFEST_DRAFT), folder.join(MANIFEST))?;
        File::open(folder)?.sync_all()?;
        let files = self.entries.iter().chain(&self.skips).map(|listed| listed.file.as_str());
        if let Err(error) = sweep(folder, files) {
            tracing::warn!(%error, ?folder, "old files of a text index could not be removed");
        }
        Ok(())
    }
}

/// Removes everything but the manifest and these files.
fn sweep<'a>(folder: &Path, kept: impl Iterator<Item = &'a str>) -> io::Result<()> {
    let kept: HashSet<_> = kept.chain([MANIFEST]).collect();
    for found in fs::read_dir(folder)? {
        let found = found?;
        if !found.file_name().to_str().is_some_and(|name| kept.contains(name)) {
            remove(&found.path())?;
        }
    }
    Ok(())
}

/// Removes a file or a folder, if it is there.
pub(crate) fn remove(path: &Path) -> io::Result<()> {
    match if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) } {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        outcome => outcome,
    }
}

fn hash(json: &str) -> String {
    Signature::new(MANIFEST, json.as_bytes(), &[]).to_string()
}

fn damaged(cause: impl ToString) -> Error {
    Error::Damaged(cause.to_string())
}
