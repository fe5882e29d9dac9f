//! The text that can be recovered from a binary Visio drawing, whose records no crate reads.
//!
//! Visio 2003 and later keep text as UTF-16 in streams, most of them compressed. The header points
//! to one stream, which points to others. This unpacks each, and keeps what looks like words.

use std::collections::HashSet;

use super::{Findings, Parsed};

const VERSION_AT: usize = 0x1a;
const ROOT_POINTER_AT: usize = 0x24;
/// Older versions have pointers of another shape.
const VERSION_MIN: u8 = 6;
/// Type, address, offset and length, of four bytes each, and then two bytes of format.
const POINTER_BYTES: usize = 18;
const WINDOW_BYTES: usize = 4096;
/// Shorter runs of letters are mostly numbers that look like text by chance.
const RUN_LETTERS_MIN: usize = 3;

pub fn read(document: &[u8], found: &mut Findings) -> Parsed {
    let has_pointers = document.get(VERSION_AT).is_some_and(|version| *version >= VERSION_MIN);
    let root = document.get(ROOT_POINTER_AT..).filter(|_| has_pointers).and_then(Pointer::read);
    let mut waiting = Vec::from_iter(root);
    let mut seen = HashSet::new();
    while let Some(pointer) = waiting.pop() {
        let stored = document.get(pointer.offset..).and_then(|rest| rest.get(..pointer.length));
        let Some(stored) = stored.filter(|_| seen.insert(pointer.offset)) else {
            continue;
        };
        let is_compressed = pointer.format & 2 != 0;
        let stream = if is_compressed { unpack(stored) } else { stored.to_vec() };
        found.count_unpacked(stream.len() as u64)?;
        recover_words(&stream, found);
        if matches!(pointer.format, 0x1d | 0x1e | 0x50..0x60) {
            // A compressed stream starts with its length.
            let body = stream.get(if is_compressed { 4 } else { 0 }..).unwrap_or_default();
            waiting.extend(pointers_in(body).into_iter().flatten());
        }
    }
    // The pointers led nowhere, so only what is not compressed can be had.
    if seen.len() <= 1 {
        recover_words(document, found);
    }
    Ok(())
}

struct Pointer {
    offset: usize,
    length: usize,
    format: u8,
}

impl Pointer {
    fn read(bytes: &[u8]) -> Option<Self> {
        Some(Self {
            offset: number(bytes, 8)?,
            length: number(bytes, 12)?,
            format: *bytes.get(16)?,
        })
    }
}

fn number(bytes: &[u8], at: usize) -> Option<usize> {
    Some(u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?) as usize)
}

/// A list starts with the offset of its count, which its pointers follow after eight bytes.
fn pointers_in(list: &[u8]) -> Option<impl Iterator<Item = Pointer>> {
    let rest = list.get(number(list, 0)?..)?;
    Some(rest.get(8..)?.chunks(POINTER_BYTES).take(number(rest, 0)?).filter_map(Pointer::read))
}

/// LZSS: each bit of a flag byte announces a literal byte, or a place and length in the window.
fn unpack(mut packed: &[u8]) -> Vec<u8> {
    let mut window = [0; WINDOW_BYTES];
    let mut bytes = Vec::new();
    while let Some(flags) = packed.split_off_first() {
        for bit in 0..8 {
            match packed.split_off(..if flags >> bit & 1 == 1 { 1 } else { 2 }) {
                Some(&[literal]) => {
                    window[bytes.len() % WINDOW_BYTES] = literal;
                    bytes.push(literal);
                }
                Some(&[low, high]) => {
                    let start = (usize::from(high & 0xf0) << 4 | usize::from(low)) + 18;
                    for at in start..start + usize::from(high & 0x0f) + 3 {
                        let byte = window[at % WINDOW_BYTES];
                        window[bytes.len() % WINDOW_BYTES] = byte;
                        bytes.push(byte);
                    }
                }
                _ => return bytes,
            }
        }
    }
    bytes
}

/// Only alphabets up to Arabic: almost any two bytes would pass for a Chinese character.
fn recover_words(bytes: &[u8], found: &mut Findings) {
    let is_text = |c: &char| matches!(c, ' '..='~' | '\u{a0}'..='\u{17f}' | '\u{370}'..='\u{6ff}');
    for start in 0..bytes.len().min(2) {
        let units = bytes[start..].as_chunks::<2>().0.iter().map(|unit| u16::from_le_bytes(*unit));
        let mut run = String::new();
        for unit in units.chain([0]) {
            if let Some(character) = char::from_u32(unit.into()).filter(is_text) {
                run.push(character);
                continue;
            }
            if run.chars().filter(|c| c.is_alphabetic()).count() >= RUN_LETTERS_MIN {
                found.line(&run);
            }
            run.clear();
        }
    }
}
