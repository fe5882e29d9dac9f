//! Finds the damage to a write-ahead log that RocksDB passes over in silence.
//!
//! A file is blocks of 32 KiB. A block is records, each behind a header of a checksum (four bytes),
//! a length (two) and a type (one). RocksDB takes a header of zeros for unused room, and a length
//! that reaches past the end of the file for a torn write. Either would drop acknowledged writes
//! if whole records follow, so that is looked for here. Other damage RocksDB reports by itself.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use crate::{Error, Result};

const BLOCK_BYTES: usize = 32 << 10;
const HEADER_BYTES: usize = 7;

/// Checks the write-ahead logs in `directory`, which need not exist.
pub fn check(directory: &Path) -> Result<()> {
    if !directory.try_exists()? {
        return Ok(());
    }
    for entry in fs::read_dir(directory)? {
        let path = entry?.path();
        if path.extension().is_some_and(|extension| extension == "log")
            && let Some(offset) = find_gap(File::open(&path)?)?
        {
            return Err(Error::Corrupt(format!(
                "{} is unreadable at byte {offset}, and later writes follow",
                path.display()
            )));
        }
    }
    Ok(())
}

/// The offset of an unreadable header that has a whole record behind it.
fn find_gap(mut file: impl Read) -> io::Result<Option<usize>> {
    let (mut block, mut offset, mut gap) = (Vec::with_capacity(BLOCK_BYTES), 0, None);
    while file.by_ref().take(BLOCK_BYTES as u64).read_to_end(&mut block)? > 0 {
        if gap.is_some() && is_whole_record(&block) {
            return Ok(gap);
        }
        let mut rest = block.as_slice();
        while let Some(length) = record_length(rest) {
            rest = &rest[length..];
        }
        if rest.len() >= HEADER_BYTES {
            gap.get_or_insert(offset + block.len() - rest.len());
            // A torn record may hold records, as when a backup is attached. So only one that ends
            // exactly where the block ends counts.
            let ends_block =
                |tail: &[u8]| record_length(tail) == Some(tail.len()) && is_whole_record(tail);
            if (1..rest.len()).any(|start| ends_block(&rest[start..])) {
                return Ok(gap);
            }
        }
        offset += block.len();
        block.clear();
    }
    Ok(None)
}

/// The length, with its header, of the record that `bytes` begin with, if all of it is there.
fn record_length(bytes: &[u8]) -> Option<usize> {
    let [_, _, _, _, low, high, kind] = *bytes.first_chunk()?;
    let length = HEADER_BYTES + usize::from(u16::from_le_bytes([low, high]));
    (kind != 0 && length <= bytes.len()).then_some(length)
}

fn is_whole_record(bytes: &[u8]) -> bool {
    record_length(bytes).is_some_and(|length| {
        bytes.starts_with(&checksum(&bytes[HEADER_BYTES - 1..length]).to_le_bytes())
    })
}

/// CRC-32C, masked as RocksDB stores it. Bit by bit will do, since only a suspect file gets here.
fn checksum(bytes: &[u8]) -> u32 {
    let step = |crc: u32, _| (crc >> 1) ^ ((crc & 1) * 0x82f6_3b78);
    let crc = !bytes.iter().fold(!0, |crc, byte| (0..8).fold(crc ^ u32::from(*byte), step));
    crc.rotate_right(15).wrapping_add(0xa282_ead8)
}
