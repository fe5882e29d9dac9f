//! The `Range` header (RFC 9110, section 14).

use std::ops::Range;

/// A request for more ranges than this gets the whole attachment, as it does from CouchDB.
const RANGES_MAX: usize = 9;

/// What to send of an attachment.
#[derive(Debug, PartialEq, Eq)]
pub enum Selection {
    Whole,
    /// At least one range, none of them empty.
    Ranges(Vec<Range<u64>>),
    Unsatisfiable,
}

/// Applies a header to an attachment of `length` bytes. One that cannot be read is ignored.
pub fn select(header: &str, length: u64) -> Selection {
    let Some(list) = header.trim().strip_prefix("bytes=") else { return Selection::Whole };
    let ranges: Option<Vec<_>> =
        list.split(',').take(RANGES_MAX + 1).map(|text| parse(text, length)).collect();
    let Some(mut ranges) = ranges.filter(|ranges| ranges.len() <= RANGES_MAX) else {
        return Selection::Whole;
    };
    // CouchDB answers an open range from the start with a plain 200.
    if list.split(',').any(|text| text.trim() == "0-") {
        return Selection::Whole;
    }
    ranges.retain(|range| !range.is_empty());
    if ranges.is_empty() { Selection::Unsatisfiable } else { Selection::Ranges(ranges) }
}

fn parse(text: &str, length: u64) -> Option<Range<u64>> {
    Some(match text.trim().split_once('-')? {
        ("", count) => length.saturating_sub(count.parse().ok()?)..length,
        (first, "") => first.parse().ok()?..length,
        (first, last) => {
            first.parse().ok()?..length.min(last.parse::<u64>().ok()?.saturating_add(1))
        }
    })
}

/// The value of `Content-Range`.
pub fn describe(range: &Range<u64>, length: u64) -> String {
    format!("bytes {}-{}/{length}", range.start, range.end - 1)
}
