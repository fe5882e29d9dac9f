//! Finds the delimiter and the header of a table from its first rows.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::Options;
use super::records::{self, Record};
use super::report::Report;
use crate::transfer::scanner::Scanner;

/// In order of preference when several fit: a comma is the likeliest to be part of a value.
const DELIMITERS: [u8; 4] = *b"\t;,|";

pub struct Layout {
    pub delimiter: u8,
    pub header_line: u64,
    /// The rows of the sample below the header.
    pub rows: Vec<Record>,
}

impl Layout {
    pub fn detect(sample: &[u8], options: &Options, report: &Report) -> Self {
        let declared = declared_delimiter(sample);
        let first_line = options.header_line.unwrap_or(if declared.is_some() { 2 } else { 1 });
        let delimiter = options.delimiter.or(declared).unwrap_or_else(|| {
            let fits = DELIMITERS
                .map(|delimiter| (delimiter, usual_width(&parse(sample, delimiter, first_line))));
            let fits = fits.into_iter().filter(|(_, (width, _))| *width > 1);
            fits.min_by_key(|&(_, (width, count))| Reverse((count, width)))
                .map_or(b',', |(delimiter, _)| delimiter)
        });
        let mut rows = parse(sample, delimiter, first_line);
        let titles = if options.header_line.is_some() { 0 } else { count_titles(&rows) };
        for title in rows.drain(..titles) {
            let text: String = title.cells[..title.used()].join(" ").chars().take(60).collect();
            report.warn(format_args!(
                "line {}: skipped {text:?} as a title; --header-line overrides that",
                title.line
            ));
        }
        let header_line = if rows.is_empty() { first_line } else { rows.remove(0).line };
        Self { delimiter, header_line, rows }
    }
}

/// Excel's first line `sep=;`.
fn declared_delimiter(sample: &[u8]) -> Option<u8> {
    let (word, rest) = sample.strip_prefix(b"\"").unwrap_or(sample).split_at_checked(4)?;
    rest.first().copied().filter(|byte| {
        word.eq_ignore_ascii_case(b"sep=") && byte.is_ascii() && !b"\r\n".contains(byte)
    })
}

/// The records up to the first fault, which the real reading reports.
fn parse(sample: &[u8], delimiter: u8, first_line: u64) -> Vec<Record> {
    let mut scanner = Scanner::new(sample);
    let _ = records::skip_to(&mut scanner, first_line);
    std::iter::from_fn(|| records::next(&mut scanner, delimiter).ok()?).collect()
}

/// The commonest number of cells and how many rows have it. Of equals, the first above 1 wins.
fn usual_width(rows: &[Record]) -> (usize, usize) {
    let mut counts = BTreeMap::new();
    for row in rows {
        counts.entry(row.cells.len()).or_insert((0, row.cells.len() > 1, Reverse(row.line))).0 += 1;
    }
    counts
        .into_iter()
        .max_by_key(|(_, rank)| *rank)
        .map_or((0, 0), |(width, (count, ..))| (width, count))
}

/// A title fills at most half of the table's width, or is narrower and set off by a blank line.
fn count_titles(rows: &[Record]) -> usize {
    let width = usual_width(rows).0.min(rows.iter().map(Record::used).max().unwrap_or(0));
    let is_title = |pair: &&[Record]| {
        let (row, next) = (&pair[0], &pair[1]);
        let is_set_off = next.line > row.line + 1 && row.cells.len() < width;
        let is_comment = row.cells[0].starts_with("# ") && row.cells.len() != width;
        row.used() * 2 <= width || is_set_off || is_comment
    };
    let count = rows.windows(2).take_while(is_title).count();
    // Numbers name no columns, and a header has rows: then the narrow row was the header.
    let is_header = rows
        .get(count)
        .is_some_and(|row| !row.cells.iter().all(|cell| cell.parse::<f64>().is_ok()));
    if is_header && count + 1 < rows.len() { count } else { 0 }
}
