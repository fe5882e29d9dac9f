//! Dates written in a pattern of Java's `SimpleDateFormat`, with English names.

use jiff::civil::{Date, ISOWeekDate, Time, Weekday};
use jiff::tz::Offset;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
/// Names of zones, with their minutes east of UTC. A name comes before any that begins it.
const ZONES: [(&str, i32); 19] = [
    ("utc", 0),
    ("ut", 0),
    ("gmt", 0),
    ("z", 0),
    ("est", -300),
    ("edt", -240),
    ("cst", -360),
    ("cdt", -300),
    ("mst", -420),
    ("mdt", -360),
    ("pst", -480),
    ("pdt", -420),
    ("bst", 60),
    ("cet", 60),
    ("cest", 120),
    ("eet", 120),
    ("eest", 180),
    ("jst", 540),
    ("ist", 330),
];
const NUMERIC_LETTERS: &str = "yYMLwDdFuHkKhmsS";
const OTHER_LETTERS: &str = "GEazZX";

/// A checked pattern.
#[derive(Debug, Clone)]
pub(super) struct Pattern(Vec<Part>);

#[derive(Debug, Clone, Copy)]
enum Part {
    Literal(char),
    /// A letter, and how often it is repeated.
    Field(char, usize),
}

impl Part {
    fn is_numeric(self) -> bool {
        match self {
            Self::Field('M' | 'L', count) => count < 3,
            Self::Field(letter, _) => NUMERIC_LETTERS.contains(letter),
            Self::Literal(_) => false,
        }
    }
}

/// What has been read so far.
#[derive(Default)]
struct Fields {
    year: Option<i32>,
    is_before_christ: bool,
    month: Option<i32>,
    day: Option<i32>,
    day_of_year: Option<i32>,
    week: Option<i32>,
    weekday: Option<i32>,
    weekday_in_month: Option<i32>,
    hour: i32,
    is_afternoon: bool,
    minute: i32,
    second: i32,
    millisecond: i32,
    offset_minutes: i32,
}

impl Pattern {
    pub fn new(pattern: &str) -> Result<Self, String> {
        let mut parts = Vec::new();
        let mut is_quoted = false;
        let mut letters = pattern.chars().peekable();
        while let Some(letter) = letters.next() {
            if letter == '\'' && letters.next_if_eq(&'\'').is_none() {
                is_quoted = !is_quoted;
            } else if is_quoted || !letter.is_ascii_alphabetic() {
                parts.push(Part::Literal(letter));
            } else if NUMERIC_LETTERS.contains(letter) || OTHER_LETTERS.contains(letter) {
                let repeats = std::iter::from_fn(|| letters.next_if_eq(&letter)).count();
                parts.push(Part::Field(letter, 1 + repeats));
            } else {
                return Err(format!("`format` {pattern:?} has the unsupported letter `{letter}`"));
            }
        }
        if is_quoted {
            return Err(format!("`format` {pattern:?} has an unclosed quote"));
        }
        Ok(Self(parts))
    }

    /// Milliseconds since 1970, in UTC unless the text names a zone. As in Java, text after the
    /// date is ignored.
    pub fn parse(&self, mut text: &str) -> Option<f64> {
        let mut fields = Fields::default();
        for (place, &part) in self.0.iter().enumerate() {
            let (letter, count) = match part {
                Part::Literal(letter) => {
                    text = text.strip_prefix(letter)?;
                    continue;
                }
                Part::Field(letter, count) => (letter, count),
            };
            text = text.trim_start_matches([' ', '\t']);
            if part.is_numeric() {
                // The count bounds a number only where another follows at once.
                let abuts = self.0.get(place + 1).is_some_and(|next| next.is_numeric());
                let (number, digits) = number(&mut text, if abuts { count } else { 9 })?;
                fields.set(letter, number, count <= 2 && digits == 2)?;
            } else {
                fields.read_name(letter, &mut text)?;
            }
        }
        fields.milliseconds()
    }
}

impl Fields {
    fn set(&mut self, letter: char, number: i32, is_short: bool) -> Option<()> {
        match letter {
            // A fixed window, so that an index does not depend on the day it was built.
            'y' | 'Y' if is_short => {
                self.year = Some(number + if number < 50 { 2000 } else { 1900 })
            }
            'y' | 'Y' => self.year = Some(number),
            'M' | 'L' => self.month = Some(number),
            'd' => self.day = Some(number),
            'D' => self.day_of_year = Some(number),
            'w' => self.week = Some(number),
            'u' => self.weekday = Some(number),
            'F' => self.weekday_in_month = Some(number),
            'H' | 'K' => self.hour = number,
            'k' => self.hour = (number <= 24).then_some(number % 24)?,
            'h' => self.hour = (number <= 12).then_some(number % 12)?,
            'm' => self.minute = number,
            's' => self.second = number,
            _ => self.millisecond = number,
        }
        Some(())
    }

    fn read_name(&mut self, letter: char, text: &mut &str) -> Option<()> {
        match letter {
            'M' | 'L' => self.month = Some(name(text, &MONTHS)?),
            'E' => self.weekday = Some(name(text, &WEEKDAYS)?),
            'a' => self.is_afternoon = name(text, &["am", "pm"])? == 2,
            'G' => self.is_before_christ = name(text, &["ad", "bc"])? == 2,
            _ => self.offset_minutes = zone(text)?,
        }
        Some(())
    }

    fn date(&self) -> Option<Date> {
        let year = self.year.unwrap_or(1970);
        let year = i16::try_from(if self.is_before_christ { 1 - year } else { year }).ok()?;
        let first = Date::new(year, small(self.month.unwrap_or(1))?, 1).ok()?;
        let weekday = Weekday::from_monday_one_offset(small(self.weekday.unwrap_or(1))?).ok()?;
        match (self.day, self.day_of_year, self.week, self.weekday_in_month) {
            (Some(day), ..) => first.with().day(small(day)?).build(),
            (_, Some(day), ..) => first.with().day_of_year(day.try_into().ok()?).build(),
            (_, _, Some(week), _) => ISOWeekDate::new(year, small(week)?, weekday).map(Date::from),
            (.., Some(nth)) => first.nth_weekday_of_month(small(nth)?, weekday),
            _ => Ok(first),
        }
        .ok()
    }

    fn milliseconds(&self) -> Option<f64> {
        let hour = self.hour + if self.is_afternoon && self.hour < 12 { 12 } else { 0 };
        let time = Time::new(small(hour)?, small(self.minute)?, small(self.second)?, 0).ok()?;
        let offset = Offset::from_seconds(self.offset_minutes * 60).ok()?;
        let instant = offset.to_timestamp(self.date()?.to_datetime(time)).ok()?;
        Some((instant.as_millisecond() + i64::from(self.millisecond)) as f64)
    }
}

fn small(number: i32) -> Option<i8> {
    number.try_into().ok()
}

/// Takes a number, and tells how many digits it had.
fn number(text: &mut &str, digits_max: usize) -> Option<(i32, usize)> {
    let digits = text.bytes().take(digits_max).take_while(u8::is_ascii_digit).count();
    let (number, rest) = text.split_at(digits);
    *text = rest;
    Some((number.parse().ok()?, digits))
}

/// Takes `word`, in any case, if the text begins with it.
fn take(text: &mut &str, word: &str) -> bool {
    let halves = text.split_at_checked(word.len());
    let halves = halves.filter(|(head, _)| head.eq_ignore_ascii_case(word));
    halves.map(|(_, rest)| *text = rest).is_some()
}

/// Takes one of `names`, whole or as three letters, and gives its place from 1.
fn name(text: &mut &str, names: &[&str]) -> Option<i32> {
    let found = |name: &&str| take(text, name) || take(text, name.get(..3).unwrap_or(name));
    i32::try_from(names.iter().position(found)? + 1).ok()
}

/// Takes a zone such as `Z`, `PST`, `GMT+2`, `-0800` or `+05:30`, and gives its minutes.
fn zone(text: &mut &str) -> Option<i32> {
    let named = ZONES.iter().find(|(name, _)| take(text, name)).map(|(_, minutes)| *minutes);
    let sign = match named {
        None | Some(0) if take(text, "+") => 1,
        None | Some(0) if take(text, "-") => -1,
        _ => return named,
    };
    let (hours, _) = number(text, 2)?;
    take(text, ":");
    Some(sign * (hours * 60 + number(text, 2).map_or(0, |(minutes, _)| minutes)))
}
