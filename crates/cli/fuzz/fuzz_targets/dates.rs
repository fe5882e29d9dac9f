//! A pattern of `SimpleDateFormat`, a line feed, and a date. A date that is read is in range.
#![no_main]

#[path = "../../../engine/src/fulltext/dates.rs"]
mod dates;

/// Years have four digits, and the milliseconds of a pattern may add some days.
const MILLISECONDS_MAX: f64 = 12_000.0 * 366.0 * 86_400_000.0;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let text = String::from_utf8_lossy(input);
    let (pattern, date) = text.split_once('\n').unwrap_or(("", &text));
    let by_pattern = dates::Pattern::new(pattern).ok().and_then(|pattern| pattern.parse(date));
    for time in by_pattern.into_iter().chain(chaise_text_index::syntax::parse_date(date)) {
        assert!(time.abs() < MILLISECONDS_MAX && time.fract() == 0.0);
    }
});
