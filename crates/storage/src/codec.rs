//! Numbers and byte strings in stored keys and values.
//!
//! | form | bytes |
//! |---|---|
//! | varint | seven bits in each byte, lowest first; the top bit is set in all but the last |
//! | ordered | how many bytes follow (0 to 8), then the number big-endian without leading zeros |
//! | bytes | the length as a varint, then the bytes |
//!
//! Ordered numbers sort as their bytes do, and none is a prefix of another, so they can begin keys.

use crate::{Error, Result};

/// Appends a number in as few bytes as it needs.
pub fn write_varint(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

/// Appends a number so that the bytes sort as the numbers do.
pub fn write_ordered(out: &mut Vec<u8>, number: u64) {
    let zeros = number.leading_zeros() as usize / 8;
    out.push(8 - zeros as u8);
    out.extend_from_slice(&number.to_be_bytes()[zeros..]);
}

/// Appends bytes after their length.
pub fn write_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    write_varint(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

/// Reads stored bytes from the front. Whatever does not fit is reported as damage.
pub struct Reader<'a> {
    rest: &'a [u8],
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes }
    }

    pub fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    /// All that has not been read.
    pub fn rest(&self) -> &'a [u8] {
        self.rest
    }

    pub fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        self.rest.split_off(..length).ok_or_else(malformed)
    }

    pub fn byte(&mut self) -> Result<u8> {
        self.rest.split_off_first().copied().ok_or_else(malformed)
    }

    pub fn array<const LENGTH: usize>(&mut self) -> Result<[u8; LENGTH]> {
        self.take(LENGTH)?.try_into().map_err(|_| malformed())
    }

    pub fn varint(&mut self) -> Result<u64> {
        let mut number = 0;
        for shift in (0..u64::BITS).step_by(7) {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                return Ok(number);
            }
        }
        Err(malformed())
    }

    pub fn ordered(&mut self) -> Result<u64> {
        match self.byte()? {
            length @ 0..=8 => Ok(self
                .take(length.into())?
                .iter()
                .fold(0, |high, &low| high << 8 | u64::from(low))),
            _ => Err(malformed()),
        }
    }

    /// Bytes that follow their length.
    pub fn bytes(&mut self) -> Result<&'a [u8]> {
        let length = self.varint()?;
        self.take(length.try_into().map_err(|_| malformed())?)
    }

    /// UTF-8 that follows its length.
    pub fn text(&mut self) -> Result<&'a str> {
        str::from_utf8(self.bytes()?).map_err(|_| malformed())
    }
}

/// The error for bytes that no writer could have made.
#[cold]
pub fn malformed() -> Error {
    Error::Corrupt("a stored value is cut short or malformed".to_owned())
}
