//! What the pipes carry.
//!
//! A frame is a length, as eight little-endian bytes, and then that many bytes. The server sends
//! the memory limit, as a bare number of the same form, and then a frame for each job. The worker
//! sends [`END`] in place of a length once it is ready, and after the frames of each job.

use std::io::{self, Read, Write};

/// Stands in place of a length when no more frames follow.
pub const END: u64 = u64::MAX;

pub fn read_number(input: &mut impl Read) -> io::Result<u64> {
    let mut bytes = [0; 8];
    input.read_exact(&mut bytes)?;
    Ok(u64::from_le_bytes(bytes))
}

pub fn write_number(output: &mut impl Write, number: u64) -> io::Result<()> {
    output.write_all(&number.to_le_bytes())
}

pub fn read_body(input: &mut impl Read, length: u64) -> io::Result<Vec<u8>> {
    let mut body = vec![0; usize::try_from(length).map_err(io::Error::other)?];
    input.read_exact(&mut body)?;
    Ok(body)
}

/// Writes one frame that holds `parts` end to end, so that no large payload is copied for it.
pub fn write(output: &mut impl Write, parts: &[&[u8]]) -> io::Result<()> {
    write_number(output, parts.iter().map(|part| part.len() as u64).sum())?;
    parts.iter().try_for_each(|part| output.write_all(part))
}
