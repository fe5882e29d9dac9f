//! The file of a backup. Numbers are big-endian.
//!
//! | part | bytes |
//! |---|---|
//! | head | `CHAISE BACKUP 1`, a line feed, and the length of the whole archive (8) |
//! | each file | the length of its name (1), the name, the length of its content (8), the content |
//! | end | a zero, and the SHA-256 of all before it |
//!
//! Nothing is compressed here, since the log's tables are already.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Take, Write};
use std::path::PathBuf;

use sha2::{Digest, Sha256};
use tempfile::TempDir;

use super::{CONFIG, FORMAT, LOG};
use crate::{Error, Flow, Result};

const MAGIC: &[u8; 16] = b"CHAISE BACKUP 1\n";
const MAGIC_OF_ANY_VERSION: &[u8] = b"CHAISE BACKUP ";
/// The head and the end.
const FRAME_BYTES: u64 = 16 + 8 + 1 + 32;
const STEP_BYTES: usize = 256 << 10;

/// An archive that is made as it is read. Dropping it frees the checkpoint.
pub struct Backup {
    /// The files still to come, with their lengths; the next is last.
    files: Vec<(String, u64)>,
    current: Option<Take<File>>,
    /// Empty once it has been handed out.
    head: Vec<u8>,
    hash: Sha256,
    folder: TempDir,
}

impl Backup {
    pub(super) fn new(folder: TempDir, names: Vec<PathBuf>) -> io::Result<Self> {
        let mut files = Vec::new();
        let mut total = FRAME_BYTES;
        for name in names.iter().rev() {
            let length = folder.path().join(name).metadata()?.len();
            let name = name.to_string_lossy().into_owned();
            total += 1 + name.len() as u64 + 8 + length;
            files.push((name, length));
        }
        let head = [&MAGIC[..], &total.to_be_bytes()].concat();
        Ok(Self { files, current: None, head, hash: Sha256::new(), folder })
    }

    /// Appends the next part, of at most about 256 KiB, and breaks if it was the last. Blocks.
    pub fn step(&mut self, out: &mut Vec<u8>) -> Result<Flow> {
        let start = out.len();
        out.append(&mut self.head);
        if let Some(file) = self.current.as_mut().filter(|file| file.limit() > 0) {
            if file.take(STEP_BYTES as u64).read_to_end(out)? == 0 {
                return Err(Error::Corrupt("a file shrank during the backup".to_owned()));
            }
        } else if let Some((name, length)) = self.files.pop() {
            self.current = Some(File::open(self.folder.path().join(&name))?.take(length));
            out.push(u8::try_from(name.len()).map_err(io::Error::other)?);
            out.extend_from_slice(name.as_bytes());
            out.extend_from_slice(&length.to_be_bytes());
        } else {
            out.push(0);
            self.hash.update(&out[start..]);
            out.extend_from_slice(&self.hash.finalize_reset());
            return Ok(Flow::Break(()));
        }
        self.hash.update(&out[start..]);
        Ok(Flow::Continue(()))
    }
}

/// Reads an archive to its end, and fails unless it is whole. `expect` is told its length early on.
pub fn verify_backup(archive: impl Read, expect: impl FnOnce(u64)) -> Result<()> {
    unpack(archive, expect, |_| Ok(None))
}

/// Writes each file to what `create` gives for its name. Trust none of them until this succeeds.
pub(super) fn unpack(
    archive: impl Read,
    expect: impl FnOnce(u64),
    mut create: impl FnMut(&str) -> io::Result<Option<File>>,
) -> Result<()> {
    let mut input = Input { archive, hash: Sha256::new() };
    match input.array()? {
        magic if magic == *MAGIC => {}
        magic if magic.starts_with(MAGIC_OF_ANY_VERSION) => {
            return Err(refusal("is damaged, or was made by a newer Chaise"));
        }
        _ => return Err(Error::Unusable("this is not a backup made by Chaise".to_owned())),
    }
    expect(u64::from_be_bytes(input.array()?));
    let mut buffer = vec![0; STEP_BYTES];
    while let [length @ 1..=u8::MAX] = input.array()? {
        let name = &mut buffer[..length.into()];
        input.fill(name)?;
        let name = str::from_utf8(name).ok().filter(|name| is_expected(name));
        let mut file = create(name.ok_or_else(|| refusal("is damaged: it names a strange file"))?)?;
        let mut left = u64::from_be_bytes(input.array()?);
        while left > 0 {
            let piece = &mut buffer[..left.min(STEP_BYTES as u64) as usize];
            input.fill(piece)?;
            file.as_mut().map_or(Ok(()), |file| file.write_all(piece))?;
            left -= piece.len() as u64;
        }
        file.map_or(Ok(()), |file| file.sync_all())?;
    }
    let computed: [u8; 32] = input.hash.finalize_reset().into();
    if input.array()? != computed {
        return Err(refusal("is damaged: its checksum is wrong"));
    }
    match input.archive.read(&mut buffer)? {
        0 => Ok(()),
        _ => Err(refusal("is damaged: there are bytes after its end")),
    }
}

/// No name may lead out of the directory that is being restored.
fn is_expected(name: &str) -> bool {
    match name.split_once('/') {
        None => [FORMAT, CONFIG].contains(&name),
        Some((folder, file)) => {
            folder == LOG
                && file.starts_with(|first: char| first.is_ascii_alphanumeric())
                && file.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-".contains(&byte))
        }
    }
}

struct Input<R> {
    archive: R,
    hash: Sha256,
}

impl<R: Read> Input<R> {
    fn fill(&mut self, buffer: &mut [u8]) -> Result<()> {
        self.archive.read_exact(buffer).map_err(|error| match error.kind() {
            ErrorKind::UnexpectedEof => refusal("is cut short"),
            _ => Error::Unusable(format!("the backup broke off: {error}")),
        })?;
        self.hash.update(buffer);
        Ok(())
    }

    fn array<const LENGTH: usize>(&mut self) -> Result<[u8; LENGTH]> {
        let mut bytes = [0; LENGTH];
        self.fill(&mut bytes).map(|()| bytes)
    }
}

fn refusal(fault: &str) -> Error {
    Error::Unusable(format!("the backup {fault}"))
}
