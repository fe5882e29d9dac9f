//! A segment as one file, which costs one sync and one mapping.
//!
//! Tantivy's six files follow each other in the order of [`COMPONENTS`], each behind its length in
//! eight little-endian bytes. Each ends with tantivy's own checksum.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::sync::Arc;

use tantivy::directory::error::{DeleteError, OpenReadError, OpenWriteError};
use tantivy::directory::{
    FileHandle, FileSlice, MmapDirectory, OwnedBytes, RamDirectory, WatchCallback, WatchHandle,
    WritePtr,
};
use tantivy::index::SegmentComponent;
use tantivy::{Directory, Result, Segment};

pub(super) const COMPONENTS: [SegmentComponent; 6] = [
    SegmentComponent::Terms,
    SegmentComponent::Postings,
    SegmentComponent::Positions,
    SegmentComponent::FastFields,
    SegmentComponent::FieldNorms,
    SegmentComponent::Store,
];
/// The extensions by which tantivy asks for the components.
const EXTENSIONS: [&str; 6] = ["term", "idx", "pos", "fast", "fieldnorm", "store"];

/// The components of one segment, wherever they are kept, as a directory to read them from.
#[derive(Debug, Clone)]
pub(super) struct Components {
    parts: Arc<[OwnedBytes]>,
    /// Takes the files that tantivy writes about an index, which are never read.
    scratch: RamDirectory,
}

impl Components {
    /// Those of a segment that was just written to `directory`.
    pub fn of(segment: &Segment, directory: &dyn Directory) -> Result<Self> {
        let read = |component| -> Result<_> {
            Ok(directory.open_read(&segment.relative_path(component))?.read_bytes()?)
        };
        Ok(Self::new(COMPONENTS.into_iter().map(read).collect::<Result<_>>()?))
    }

    /// Maps a file, and keeps no descriptor.
    pub fn map(folder: &Path, name: &str) -> Result<Self> {
        let mut rest = MmapDirectory::open(folder)?.open_read(Path::new(name))?.read_bytes()?;
        let mut parts = Vec::new();
        for _ in COMPONENTS {
            let length = rest
                .split_first_chunk()
                .map(|(length, after)| (u64::from_le_bytes(*length), after.len() as u64))
                .filter(|(length, left)| length <= left);
            let Some((length, _)) = length else {
                return Err(io::Error::from(io::ErrorKind::UnexpectedEof).into());
            };
            let (part, after) = rest.slice(8..rest.len()).split(length as usize);
            parts.push(part);
            rest = after;
        }
        Ok(Self::new(parts))
    }

    /// Writes and syncs the file.
    pub fn write(&self, path: &Path) -> io::Result<()> {
        let mut file = BufWriter::new(File::create_new(path)?);
        for part in self.parts.iter() {
            file.write_all(&(part.len() as u64).to_le_bytes())?;
            file.write_all(part)?;
        }
        file.into_inner()?.sync_data()
    }

    /// The size of the file.
    pub fn bytes(&self) -> u64 {
        self.parts.iter().map(|part| 8 + part.len() as u64).sum()
    }

    fn new(parts: Vec<OwnedBytes>) -> Self {
        Self { parts: parts.into(), scratch: RamDirectory::create() }
    }

    fn part(&self, path: &Path) -> Option<&OwnedBytes> {
        let extension = path.extension()?;
        self.parts.get(EXTENSIONS.iter().position(|known| extension == *known)?)
    }
}

impl Directory for Components {
    fn get_file_handle(&self, path: &Path) -> Outcome<Arc<dyn FileHandle>, OpenReadError> {
        Ok(Arc::new(self.open_read(path)?))
    }

    fn open_read(&self, path: &Path) -> Outcome<FileSlice, OpenReadError> {
        match self.part(path) {
            Some(part) => Ok(FileSlice::new(Arc::new(part.clone()))),
            None => Err(OpenReadError::FileDoesNotExist(path.to_owned())),
        }
    }

    fn delete(&self, path: &Path) -> Outcome<(), DeleteError> {
        self.scratch.delete(path)
    }

    fn exists(&self, path: &Path) -> Outcome<bool, OpenReadError> {
        Ok(self.part(path).is_some() || self.scratch.exists(path)?)
    }

    fn open_write(&self, path: &Path) -> Outcome<WritePtr, OpenWriteError> {
        self.scratch.open_write(path)
    }

    fn atomic_read(&self, path: &Path) -> Outcome<Vec<u8>, OpenReadError> {
        self.scratch.atomic_read(path)
    }

    fn atomic_write(&self, path: &Path, data: &[u8]) -> io::Result<()> {
        self.scratch.atomic_write(path, data)
    }

    fn sync_directory(&self) -> io::Result<()> {
        Ok(())
    }

    fn watch(&self, _: WatchCallback) -> Result<WatchHandle> {
        Ok(WatchHandle::empty())
    }
}

type Outcome<T, E> = std::result::Result<T, E>;
