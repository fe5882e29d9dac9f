//! Finding where tokens end, eight bytes at a time.

const ONES: u64 = u64::from_le_bytes([0x01; 8]);
const HIGH_BITS: u64 = u64::from_le_bytes([0x80; 8]);

/// Whether a string must escape `byte`.
#[inline]
pub(super) fn is_special(byte: u8) -> bool {
    byte == b'"' || byte == b'\\' || byte < 0x20
}

/// The first quote, backslash or control character at or after `position`; else the length.
///
/// Most strings are a few words long, too short to repay a call to a vector search.
#[inline]
pub(super) fn next_special(bytes: &[u8], mut position: usize) -> usize {
    while let Some(chunk) = bytes.get(position..).and_then(<[u8]>::first_chunk::<8>) {
        let word = u64::from_le_bytes(*chunk);
        // A subtraction borrows in each byte that is below its operand. The borrow can also
        // flag later bytes, but never an earlier one, and only the first flag is read.
        let quotes = (word ^ (ONES * b'"' as u64)).wrapping_sub(ONES);
        let backslashes = (word ^ (ONES * b'\\' as u64)).wrapping_sub(ONES);
        let controls = word.wrapping_sub(ONES * 0x20);
        let flags = (quotes | backslashes | controls) & !word & HIGH_BITS;
        if flags != 0 {
            return position + flags.trailing_zeros() as usize / 8;
        }
        position += 8;
    }
    while bytes.get(position).is_some_and(|&byte| !is_special(byte)) {
        position += 1;
    }
    position.min(bytes.len())
}

/// The end of the string whose opening quote is at `start`.
#[inline]
pub(super) fn string_end(bytes: &[u8], start: usize) -> usize {
    let mut position = start + 1;
    loop {
        position = next_special(bytes, position);
        match bytes.get(position) {
            Some(b'"') => return position + 1,
            Some(_) => position += 2,
            None => return bytes.len(),
        }
    }
}

/// The end of the normalised value that begins at `start`.
#[inline]
pub(super) fn value_end(bytes: &[u8], start: usize) -> usize {
    match bytes.get(start) {
        Some(b'"') => string_end(bytes, start),
        Some(b'[' | b'{') => container_end(bytes, start),
        Some(_) => {
            let mut position = start + 1;
            while !matches!(bytes.get(position), None | Some(b',' | b']' | b'}')) {
                position += 1;
            }
            position
        }
        None => bytes.len(),
    }
}

fn container_end(bytes: &[u8], start: usize) -> usize {
    let mut depth = 1_usize;
    let mut position = start + 1;
    while let Some(&byte) = bytes.get(position) {
        match byte {
            b'"' => {
                position = string_end(bytes, position);
                continue;
            }
            b'[' | b'{' => depth += 1,
            b']' | b'}' if depth == 1 => return position + 1,
            b']' | b'}' => depth -= 1,
            _ => {}
        }
        position += 1;
    }
    bytes.len()
}
