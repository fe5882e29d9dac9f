//! JavaScript's methods on strings, where Rust's differ.

use chaise_document::Json;
use chaise_document::json::{Kind, write_string};

use super::coercion::scalar_text;

/// A filter would yield more bytes than a document may add to an index.
#[derive(Debug)]
pub(super) struct TooLarge;

pub(super) fn quoted(text: &str) -> Vec<u8> {
    let mut out = Vec::with_capacity(text.len() + 2);
    write_string(&mut out, text);
    out
}

/// JavaScript counts the byte order mark as white space, and not U+0085.
pub(super) fn is_space(character: char) -> bool {
    character == '\u{feff}' || (character.is_whitespace() && character != '\u{85}')
}

/// The pieces as a JSON array. An empty separator divides between UTF-16 units.
pub(super) fn split(text: &str, separator: &str, count_max: usize) -> Vec<u8> {
    let mut out = vec![b'['];
    let mut push = |piece: &str| {
        if out.len() > 1 {
            out.push(b',');
        }
        write_string(&mut out, piece);
    };
    if separator.is_empty() {
        let units = text.encode_utf16().take(count_max);
        units.for_each(|unit| push(&String::from_utf16_lossy(&[unit])));
    } else {
        text.split(separator).take(count_max).for_each(push);
    }
    out.push(b']');
    out
}

pub(super) fn array(elements: &[Vec<u8>]) -> Vec<u8> {
    [b"[".as_slice(), &elements.join(&b','), b"]"].concat()
}

pub(super) fn join(list: Json, separator: &str, bytes_max: usize) -> Result<String, TooLarge> {
    let mut out = String::new();
    for (position, element) in list.elements().enumerate() {
        if position > 0 {
            out.push_str(separator);
        }
        match element.kind() {
            Kind::Array => out.push_str(&join(element, ",", bytes_max)?),
            Kind::Object => out.push_str("[object Object]"),
            _ => out.extend(scalar_text(element)),
        }
        if out.len() > bytes_max {
            return Err(TooLarge);
        }
    }
    Ok(out)
}

/// Replaces the first `count_max` matches. In the replacement `$&` is the match, `` $` `` and `$'`
/// are the text before and after it, and `$$` is a dollar sign.
pub(super) fn replace(
    text: &str,
    (pattern, replacement): (&str, &str),
    count_max: usize,
    bytes_max: usize,
) -> Result<String, TooLarge> {
    let mut out = String::with_capacity(text.len());
    let mut copied = 0;
    for (start, matched) in text.match_indices(pattern).take(count_max) {
        out.push_str(&text[copied..start]);
        copied = start + matched.len();
        let mut rest = replacement;
        while let Some((before, after)) = rest.split_once('$') {
            let (inserted, consumed) = match after.bytes().next() {
                Some(b'$') => ("$", 1),
                Some(b'&') => (matched, 1),
                Some(b'`') => (&text[..start], 1),
                Some(b'\'') => (&text[copied..], 1),
                _ => ("$", 0),
            };
            out.extend([before, inserted]);
            rest = &after[consumed..];
            if out.len() > bytes_max {
                return Err(TooLarge);
            }
        }
        out.push_str(rest);
        if out.len() > bytes_max {
            return Err(TooLarge);
        }
    }
    out.push_str(&text[copied..]);
    Ok(out)
}

/// Half of a surrogate pair becomes U+FFFD, since UTF-8 cannot hold it.
pub(super) fn substring(text: &str, start: usize, end: usize) -> String {
    let units: Vec<u16> = text.encode_utf16().take(start.max(end)).skip(start.min(end)).collect();
    String::from_utf16_lossy(&units)
}
