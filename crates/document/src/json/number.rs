//! Checking the text of a number.

use super::error::{JsonError, invalid};

/// The largest double has 309 digits, so shorter text without an exponent always fits.
const SAFE_LENGTH_MAX: usize = 308;

/// Checks the number that begins at `start` and returns its end.
#[inline]
pub(super) fn check_number(text: &str, start: usize) -> Result<usize, JsonError> {
    let bytes = text.as_bytes();
    let integer = start + usize::from(bytes.get(start) == Some(&b'-'));
    let mut end = digits_end(bytes, integer)?;
    if end - integer > 1 && bytes.get(integer) == Some(&b'0') {
        return Err(invalid("leading zero in a number", integer));
    }
    if bytes.get(end) == Some(&b'.') {
        end = digits_end(bytes, end + 1)?;
    }
    let has_exponent = matches!(bytes.get(end), Some(b'e' | b'E'));
    if has_exponent {
        let sign = usize::from(matches!(bytes.get(end + 1), Some(b'+' | b'-')));
        end = digits_end(bytes, end + 1 + sign)?;
    }
    if has_exponent || end - start > SAFE_LENGTH_MAX {
        let number = text.get(start..end).and_then(|text| text.parse().ok());
        if !number.is_some_and(f64::is_finite) {
            return Err(invalid("number too large for a double", start));
        }
    }
    Ok(end)
}

#[inline]
fn digits_end(bytes: &[u8], start: usize) -> Result<usize, JsonError> {
    let mut end = start;
    while bytes.get(end).is_some_and(u8::is_ascii_digit) {
        end += 1;
    }
    if end == start {
        return Err(invalid("expected a digit", start));
    }
    Ok(end)
}
