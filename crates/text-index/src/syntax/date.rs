//! Dates in queries.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;

/// Reads an ISO 8601 date, with or without a time, as milliseconds since 1970.
/// Without an offset it is taken to be in UTC.
pub fn parse_date(text: &str) -> Option<f64> {
    let with_offset = || text.parse::<Timestamp>().ok();
    let day_with_offset = || {
        let (day, offset) = text.split_at_checked("2000-01-01".len())?;
        format!("{day}T00:00:00{offset}").parse().ok()
    };
    let in_utc = || TimeZone::UTC.to_timestamp(text.parse::<DateTime>().ok()?).ok();
    let timestamp = with_offset().or_else(day_with_offset).or_else(in_utc)?;
    Some(timestamp.as_millisecond() as f64)
}
