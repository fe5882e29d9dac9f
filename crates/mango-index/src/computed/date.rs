//! JavaScript's `Date`, in UTC. Its range of 275,760 years is wider than that of date libraries.

use chaise_document::Json;

const MINUTE_MS: i64 = 60_000;
const HOUR_MS: i64 = 60 * MINUTE_MS;
const DAY_MS: i64 = 24 * HOUR_MS;
/// How far a date may lie from 1970.
const TIME_MS_MAX: i64 = 100_000_000 * DAY_MS;
/// The calendar repeats after 400 years.
const CYCLE_DAYS: i64 = 146_097;

/// What a getter of `Date` reads.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Part {
    FullYear,
    Month,
    Date,
    Day,
    Hours,
    Minutes,
    Seconds,
    Milliseconds,
    Time,
}

impl Part {
    /// Each part, under the name of its getter without `get` or `getUTC`.
    pub const ALL: [(&str, Self); 9] = [
        ("FullYear", Self::FullYear),
        ("Month", Self::Month),
        ("Date", Self::Date),
        ("Day", Self::Day),
        ("Hours", Self::Hours),
        ("Minutes", Self::Minutes),
        ("Seconds", Self::Seconds),
        ("Milliseconds", Self::Milliseconds),
        ("Time", Self::Time),
    ];

    /// Reads the part of an ISO 8601 string or of milliseconds since 1970.
    pub fn of(self, value: Json) -> Option<i64> {
        let time = match value.escaped() {
            Some(text) => Scanner(text).instant()?,
            None => value.as_f64()? as i64,
        };
        if !(-TIME_MS_MAX..=TIME_MS_MAX).contains(&time) {
            return None;
        }
        let (day, within_day) = (time.div_euclid(DAY_MS), time.rem_euclid(DAY_MS));
        Some(match self {
            Self::FullYear => year_of(day),
            Self::Month => month_of(day),
            Self::Date => day - first_day(year_of(day), month_of(day)) + 1,
            // 1970 began on a Thursday.
            Self::Day => (day + 4).rem_euclid(7),
            Self::Hours => within_day / HOUR_MS,
            Self::Minutes => within_day / MINUTE_MS % 60,
            Self::Seconds => within_day / 1000 % 60,
            Self::Milliseconds => within_day % 1000,
            Self::Time => time,
        })
    }
}

/// Days from 1970 to the first of a month, where January is 0.
fn first_day(year: i64, month: i64) -> i64 {
    const DAYS_BEFORE: [i64; 12] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334];
    let leap_days = |year: i64| year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
    let last_february = if month < 2 { year - 1 } else { year };
    365 * (year - 1970) + leap_days(last_february) - leap_days(1969) + DAYS_BEFORE[month as usize]
}

fn year_of(day: i64) -> i64 {
    // The mean length of a year misses by one at most.
    let estimate = 1970 + (day * 400).div_euclid(CYCLE_DAYS);
    (estimate..=estimate + 1).rfind(|&year| first_day(year, 0) <= day).unwrap_or(estimate - 1)
}

fn month_of(day: i64) -> i64 {
    let year = year_of(day);
    (0..12).rfind(|&month| first_day(year, month) <= day).unwrap_or(0)
}

/// The unread rest of a date.
struct Scanner<'a>(&'a [u8]);

impl Scanner<'_> {
    fn instant(mut self) -> Option<i64> {
        let year = match self.sign() {
            Some(sign) => sign * self.number(6, 999_999).filter(|&year| year > 0 || sign > 0)?,
            None => self.number(4, 9999)?,
        };
        let month = if self.take(b"-") { self.number(2, 12)? } else { 1 };
        // As in V8, 30 February runs over into March.
        let date = if self.take(b"-") { self.number(2, 31)? } else { 1 };
        if month == 0 || date == 0 {
            return None;
        }
        let within_day = if self.take(b"Tt ") { self.clock()? } else { 0 };
        let time = (first_day(year, month - 1) + date - 1) * DAY_MS + within_day - self.offset()?;
        self.0.is_empty().then_some(time)
    }

    fn clock(&mut self) -> Option<i64> {
        let mut time = self.number(2, 24)? * HOUR_MS;
        self.take(b":").then_some(())?;
        time += self.number(2, 59)? * MINUTE_MS;
        if self.take(b":") {
            time += self.number(2, 59)? * 1000;
            if self.take(b".") {
                time += self.number(1, 9)? * 100;
                time += self.number(1, 9).unwrap_or(0) * 10 + self.number(1, 9).unwrap_or(0);
                while self.number(1, 9).is_some() {}
            }
        }
        (time <= DAY_MS).then_some(time)
    }

    fn offset(&mut self) -> Option<i64> {
        self.take(b" ");
        let Some(sign) = self.sign() else {
            self.take(b"Zz");
            return Some(0);
        };
        let hours = self.number(2, 23)?;
        let minutes = if self.take(b":") || !self.0.is_empty() { self.number(2, 59)? } else { 0 };
        Some(sign * (hours * HOUR_MS + minutes * MINUTE_MS))
    }

    fn sign(&mut self) -> Option<i64> {
        if self.take(b"+") { Some(1) } else { self.take(b"-").then_some(-1) }
    }

    /// Passes the next byte if it is one of these.
    fn take(&mut self, choices: &[u8]) -> bool {
        let is_next = self.0.first().is_some_and(|next| choices.contains(next));
        self.0 = &self.0[usize::from(is_next)..];
        is_next
    }

    fn number(&mut self, digit_count: usize, value_max: i64) -> Option<i64> {
        let (digits, rest) = self.0.split_at_checked(digit_count)?;
        let number = digits.iter().try_fold(0, |number, &digit| {
            digit.is_ascii_digit().then(|| number * 10 + i64::from(digit - b'0'))
        })?;
        self.0 = rest;
        (number <= value_max).then_some(number)
    }
}
