//! Writing normalised JSON.

use serde_json::Value;

use super::escape::write_escape;
use super::scan::next_special;

/// Appends `text` as a string, quotes included.
#[inline]
pub fn write_string(out: &mut Vec<u8>, text: &str) {
    out.reserve(text.len() + 2);
    out.push(b'"');
    let mut rest = text.as_bytes();
    loop {
        let (plain, special) = rest.split_at(next_special(rest, 0));
        out.extend_from_slice(plain);
        let Some((&byte, after)) = special.split_first() else {
            break;
        };
        write_escape(out, byte);
        rest = after;
    }
    out.push(b'"');
}

/// Appends `number` in decimal.
#[inline]
pub fn write_u64(out: &mut Vec<u8>, number: u64) {
    out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
}

/// Appends `value`, keeping the order of its keys.
pub fn write_value(out: &mut Vec<u8>, value: &Value) {
    // Cannot fail: a vector takes every write, and the keys of a `Value` are strings.
    let _ = serde_json::to_writer(out, value);
}
