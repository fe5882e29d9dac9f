//! Writing keys, and finding where they end.
//!
//! | value | key |
//! |---|---|
//! | `null`, `false`, `true` | the tag |
//! | number | the tag, then nine bytes, or more for an integer that no double holds |
//! | string | the tag, its ICU sort key (raw: each byte of UTF-8 plus one), zero |
//! | array | the tag, the key of each element, zero |
//! | object | the tag, the keys of each member's name and value, zero |
//!
//! No key begins with `0x00` or `0xff`. Any change here needs a new layout number in
//! [`FINGERPRINT`](crate::FINGERPRINT).

use chaise_document::Json;

use crate::tag::{END, SHAPE_BARE, SHAPE_CONTAINER, SHAPE_MASK, SHAPE_NUMBER, SHAPE_STRING};
use crate::token::{Token, Tokens, text_of};
use crate::{Collation, number};

impl Collation {
    /// Appends the key of `value`.
    pub fn write_key(self, out: &mut Vec<u8>, value: Json<'_>) {
        for token in Tokens::of(value) {
            match token {
                Token::String(quoted) => self.write_str(out, &text_of(quoted)),
                Token::Number(text) => {
                    out.push(self.tag(token));
                    number::write(out, text);
                }
                _ => out.push(self.tag(token)),
            }
        }
    }

    /// The key of `value`.
    pub fn key(self, value: Json<'_>) -> Vec<u8> {
        let mut key = Vec::with_capacity(value.bytes().len() + 16);
        self.write_key(&mut key, value);
        key
    }

    /// Appends the key of the string `text`.
    #[inline]
    pub fn write_str(self, out: &mut Vec<u8>, text: &str) {
        out.push(self.tag(Token::String(&[])));
        self.write_text(out, text);
        out.push(END);
    }

    /// Begins the key of an array. Append the key of each element, then [`end_array`](Self::end_array).
    #[inline]
    pub fn begin_array(self, out: &mut Vec<u8>) {
        out.push(self.tag(Token::Array));
    }

    /// Ends the key of an array.
    #[inline]
    pub fn end_array(self, out: &mut Vec<u8>) {
        out.push(END);
    }
}

/// The length of the key at the start of `bytes`, in either collation; `None` if none is whole.
pub fn key_length(bytes: &[u8]) -> Option<usize> {
    let mut position = 0;
    let mut depth = 0_usize;
    loop {
        let (&tag, rest) = bytes.get(position..)?.split_first()?;
        position += 1;
        match tag & SHAPE_MASK {
            _ if tag == END => depth = depth.checked_sub(1)?,
            SHAPE_BARE => {}
            SHAPE_NUMBER => position += number::length(rest)?,
            SHAPE_STRING => position += memchr::memchr(END, rest)? + 1,
            SHAPE_CONTAINER => depth += 1,
            _ => return None,
        }
        if depth == 0 {
            return (position <= bytes.len()).then_some(position);
        }
    }
}

/// The key at the start of `bytes`, and what follows it.
#[inline]
pub fn split_key(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    bytes.split_at_checked(key_length(bytes)?)
}

/// The bytes that the key at the start of `bytes` shares with all keys of its group at `level`.
///
/// For an array of at least `level` elements, these cover that many elements. Any other value is a
/// group of its own, and gives its whole key. [`starting_with`](crate::starting_with) turns the
/// bytes into the group's range.
pub fn array_prefix(bytes: &[u8], level: usize) -> Option<&[u8]> {
    // Arrays have the same tag in both collations.
    if *bytes.first()? != Collation::Unicode.tag(Token::Array) {
        return bytes.get(..key_length(bytes)?);
    }
    let mut end = 1;
    for _ in 0..level {
        if *bytes.get(end)? == END {
            return bytes.get(..=end);
        }
        end += key_length(bytes.get(end..)?)?;
    }
    bytes.get(..end)
}
