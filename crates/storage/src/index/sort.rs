//! Sorting more pairs of key and value than fit in memory.
//!
//! Each thread sorts its own [`Buffer`]. A full one is spilled as a *run* to the end of one unnamed
//! file; the last stays in memory. A run is a list of pairs: the lengths of the key and the value,
//! four bytes each and little-endian, then both. All runs are merged in one pass.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use parking_lot::Mutex;

use crate::{Error, Result};

/// What the read buffers of all spilled runs take together, within the bounds for each.
const MERGE_BYTES: usize = 8 << 20;
const READ_BYTES_MIN: usize = 4 << 10;
const READ_BYTES_MAX: usize = 256 << 10;

/// Pairs in memory, end to end.
#[derive(Default)]
pub struct Buffer {
    bytes: Vec<u8>,
    pairs: Vec<Pair>,
}

#[derive(Clone, Copy)]
struct Pair {
    /// The first bytes of the key, which settle most comparisons without a look at the rest.
    head: u64,
    start: usize,
    key_length: u32,
    value_length: u32,
}

impl Pair {
    fn key<'a>(&self, bytes: &'a [u8]) -> &'a [u8] {
        &bytes[self.start..][..self.key_length as usize]
    }

    fn key_and_value<'a>(&self, bytes: &'a [u8]) -> &'a [u8] {
        &bytes[self.start..][..self.key_length as usize + self.value_length as usize]
    }
}

impl Buffer {
    pub fn push(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        let length = |bytes: &[u8]| {
            u32::try_from(bytes.len()).map_err(|_| Error::Io("a row is over 4 GiB".to_owned()))
        };
        let mut head = [0; 8];
        head.iter_mut().zip(key).for_each(|(slot, byte)| *slot = *byte);
        let (key_length, value_length) = (length(key)?, length(value)?);
        self.pairs.push(Pair {
            head: u64::from_be_bytes(head),
            start: self.bytes.len(),
            key_length,
            value_length,
        });
        self.bytes.extend_from_slice(key);
        self.bytes.extend_from_slice(value);
        Ok(())
    }

    /// The memory that the pairs take.
    pub fn size(&self) -> usize {
        self.bytes.len() + size_of_val(self.pairs.as_slice())
    }

    fn sort(&mut self) {
        let bytes = &self.bytes;
        self.pairs.sort_unstable_by(|left, right| {
            left.head.cmp(&right.head).then_with(|| left.key(bytes).cmp(right.key(bytes)))
        });
    }
}

/// The sorted runs of all threads.
pub struct Sorter {
    directory: PathBuf,
    spilled: Mutex<Spilled>,
    kept: Mutex<Vec<Buffer>>,
}

#[derive(Default)]
struct Spilled {
    file: Option<File>,
    runs: Vec<Range<u64>>,
}

impl Sorter {
    /// A sorter that spills into `directory`, should it have to.
    pub fn new(directory: PathBuf) -> Self {
        Self { directory, spilled: Mutex::default(), kept: Mutex::default() }
    }

    /// Writes a buffer out as a run, and empties it.
    pub fn spill(&self, buffer: &mut Buffer) -> Result<()> {
        if buffer.pairs.is_empty() {
            return Ok(());
        }
        buffer.sort();
        let Spilled { file, runs } = &mut *self.spilled.lock();
        let file = match file {
            Some(file) => file,
            None => file.insert(tempfile::tempfile_in(&self.directory)?),
        };
        let mut writer = BufWriter::with_capacity(READ_BYTES_MAX, file);
        let start = writer.stream_position()?;
        for pair in &buffer.pairs {
            writer.write_all(&pair.key_length.to_le_bytes())?;
            writer.write_all(&pair.value_length.to_le_bytes())?;
            writer.write_all(pair.key_and_value(&buffer.bytes))?;
        }
        writer.flush()?;
        runs.push(start..writer.stream_position()?);
        buffer.pairs.clear();
        buffer.bytes.clear();
        Ok(())
    }

    /// Takes a buffer as a run that stays in memory.
    pub fn keep(&self, mut buffer: Buffer) {
        buffer.sort();
        self.kept.lock().push(buffer);
    }

    /// Shows `visit` every pair in key order. Of several with one key, it sees one.
    pub fn merge(self, mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>) -> Result<()> {
        let (Spilled { file, runs }, kept) = (self.spilled.into_inner(), self.kept.into_inner());
        let capacity = (MERGE_BYTES / runs.len().max(1)).clamp(READ_BYTES_MIN, READ_BYTES_MAX);
        let on_disk = file
            .iter()
            .flat_map(|file| runs.iter().map(move |run| Stretch { file, rest: run.clone() }));
        let on_disk =
            on_disk.map(|stretch| Source::Disk(BufReader::with_capacity(capacity, stretch)));
        let in_memory =
            kept.iter().map(|buffer| Source::Memory(&buffer.bytes, buffer.pairs.iter()));

        let mut heap = BinaryHeap::new();
        for source in on_disk.chain(in_memory) {
            let mut run = Box::new(Run { source, pair: Vec::new(), key_length: 0 });
            if run.advance()? {
                heap.push(Reverse(run));
            }
        }
        let mut previous: Option<Vec<u8>> = None;
        while let Some(mut lowest) = heap.peek_mut() {
            let (key, value) = lowest.0.pair.split_at(lowest.0.key_length);
            if previous.as_deref() != Some(key) {
                visit(key, value)?;
                key.clone_into(previous.get_or_insert_default());
            }
            if !lowest.0.advance()? {
                PeekMut::pop(lowest);
            }
        }
        Ok(())
    }
}

/// Reads one run of the spill file, without moving the file's position.
struct Stretch<'a> {
    file: &'a File,
    rest: Range<u64>,
}

impl Read for Stretch<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let length = (self.rest.end - self.rest.start).min(out.len() as u64) as usize;
        self.file.read_exact_at(&mut out[..length], self.rest.start)?;
        self.rest.start += length as u64;
        Ok(length)
    }
}

enum Source<'a> {
    Memory(&'a [u8], std::slice::Iter<'a, Pair>),
    Disk(BufReader<Stretch<'a>>),
}

/// A run in a merge, ordered by its current key.
struct Run<'a> {
    source: Source<'a>,
    /// The current key, then its value.
    pair: Vec<u8>,
    key_length: usize,
}

impl Run<'_> {
    fn key(&self) -> &[u8] {
        &self.pair[..self.key_length]
    }

    /// Moves to the next pair, and tells whether there is one.
    fn advance(&mut self) -> Result<bool> {
        match &mut self.source {
            Source::Memory(bytes, pairs) => {
                let Some(pair) = pairs.next() else { return Ok(false) };
                pair.key_and_value(bytes).clone_into(&mut self.pair);
                self.key_length = pair.key_length as usize;
            }
            Source::Disk(reader) => {
                if reader.fill_buf()?.is_empty() {
                    return Ok(false);
                }
                let mut lengths = [[0; 4]; 2];
                reader.read_exact(lengths.as_flattened_mut())?;
                let [key_length, value_length] =
                    lengths.map(|bytes| u32::from_le_bytes(bytes) as usize);
                self.pair.resize(key_length + value_length, 0);
                self.key_length = key_length;
                reader.read_exact(&mut self.pair)?;
            }
        }
        Ok(true)
    }
}

impl Ord for Run<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.key().cmp(other.key())
    }
}

impl PartialOrd for Run<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Run<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl Eq for Run<'_> {}
