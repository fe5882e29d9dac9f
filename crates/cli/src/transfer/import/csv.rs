//! Turns the rows of a table into documents.

use std::collections::{HashMap, HashSet};
use std::io::BufRead;

use anyhow::{Context, Result, ensure};
use serde_json::value::{RawValue, to_raw_value};

use super::Options;
use super::layout::Layout;
use super::loader::Loader;
use super::records::{self, Record};
use super::report::Report;
use crate::transfer::cell;
use crate::transfer::document::Document;
use crate::transfer::scanner::Scanner;

struct Column {
    name: String,
    is_text: bool,
    /// Whether most of the first rows hold a number here.
    is_numeric: bool,
    /// Each column gets one note at most about its values.
    is_noted: bool,
}

/// Hands a document for every row to `loader`.
pub fn read<R: BufRead>(
    scanner: &mut Scanner<R>,
    sample: &[u8],
    options: &Options,
    loader: &mut Loader<'_>,
    report: &Report,
) -> Result<()> {
    let layout = Layout::detect(sample, options, report);
    records::skip_to(scanner, layout.header_line)?;
    let header = records::next(scanner, layout.delimiter)?;
    let header = header
        .with_context(|| format!("line {}: the file ends before its header", layout.header_line))?;
    let mut columns = columns(&header, &layout, options, report)?;
    let is_padded = header.used() > 1
        && header.cells[1..header.used()].iter().all(|name| name.starts_with(' '));
    if is_padded {
        report.note(
            "the header has spaces after its delimiters, so spaces around cells are left out",
        );
    }
    let mut has_short_row = false;
    while let Some(row) = records::next(scanner, layout.delimiter)? {
        let (line, width) = (row.line, columns.len());
        if row.used() > width {
            let reason = format!(
                "{} cells for {width} columns; quote cells that hold the delimiter",
                row.used()
            );
            report.refuse(line, None, reason);
            continue;
        }
        if row.cells.len() < header.used() && !std::mem::replace(&mut has_short_row, true) {
            report.note(format_args!(
                "line {line}: fewer cells than columns; such rows lack their last fields"
            ));
        }
        if row.cells[0].trim().eq_ignore_ascii_case("total") {
            report.warn(format_args!(
                "line {line}: this looks like a row of totals, and is loaded like any other"
            ));
        }
        let mut document = Document::default();
        for (column, text) in columns.iter_mut().zip(&row.cells) {
            let text = if is_padded { text.trim_matches(' ') } else { text };
            if !text.is_empty() {
                let value = column.value(text, line, options, report)?;
                document.0.push((column.name.clone(), value));
            }
        }
        loader.add(line, document, false)?;
    }
    Ok(())
}

fn columns(
    header: &Record,
    layout: &Layout,
    options: &Options,
    report: &Report,
) -> Result<Vec<Column>> {
    let given: Vec<&str> = header.cells.iter().map(|name| cell::as_text(name.trim())).collect();
    // No other spelling of these could be stored.
    let special =
        |name: &str| ["_id", "_rev"].into_iter().find(|special| special.eq_ignore_ascii_case(name));
    let given: Vec<&str> = given.into_iter().map(|name| special(name).unwrap_or(name)).collect();
    let reserved: HashSet<&str> = given.iter().copied().collect();
    // Each stem goes on from its last number, since a header may repeat a name many times.
    let mut numbers = HashMap::new();
    let (mut columns, mut taken) = (Vec::new(), HashSet::new());
    for (index, &wanted) in given.iter().enumerate() {
        let is_unnamed = header.cells[index].trim().is_empty();
        let stem = if is_unnamed { format!("column_{}", index + 1) } else { wanted.to_owned() };
        let (mut name, number) = (stem.clone(), numbers.entry(stem.clone()).or_insert(1_usize));
        while (name != wanted && reserved.contains(name.as_str())) || !taken.insert(name.clone()) {
            *number += 1;
            name = format!("{stem}_{number}");
        }
        if name != wanted {
            let cause = if is_unnamed { "has no name" } else { "repeats a name" };
            report.note(format_args!(
                "line {}: column {} {cause}, so it is {name:?}",
                header.line,
                index + 1
            ));
        }
        let mut cells = layout.rows.iter().filter_map(|row| row.cells.get(index));
        let is_text = matches!(name.as_str(), "_id" | "_rev")
            || options.text.iter().any(|text| text == "*" || *text == name)
            || cells.any(|text| cell::has_leading_zero(text.trim()));
        let numbers = layout
            .rows
            .iter()
            .filter(|row| row.cells.get(index).is_some_and(|text| cell::is_number(text)));
        let is_numeric = numbers.count() * 2 > layout.rows.len();
        columns.push(Column { name, is_text, is_numeric, is_noted: false });
    }
    if !taken.contains("_id") && options.id_field.is_none() {
        report.note(
            "no _id column, so every import makes new documents; --id-field names a column of ids",
        );
    }
    for name in options.text.iter().filter(|name| *name != "*").chain(&options.id_field) {
        ensure!(taken.contains(name), "line {}: no column {name:?} among {given:?}", header.line);
    }
    Ok(columns)
}

impl Column {
    fn value(
        &mut self,
        text: &str,
        line: u64,
        options: &Options,
        report: &Report,
    ) -> Result<Box<RawValue>> {
        if !self.is_text {
            let with_point = comma_number(text);
            let json = with_point.as_deref().filter(|_| options.decimal_comma).unwrap_or(text);
            if let Some(value) = cell::as_json(json) {
                return Ok(value);
            }
            let advice = match with_point {
                Some(_) => Some("if the comma marks decimals, give --decimal-comma"),
                None if text.trim().parse::<f64>().is_ok() => {
                    Some("--text keeps the whole column as text")
                }
                None if self.is_numeric && cell::as_text(text) == text => {
                    Some("most of the column is numbers")
                }
                None if is_formatted_number(text) => {
                    Some("export it without number formatting to get numbers")
                }
                None => None,
            };
            if let Some(advice) = advice.filter(|_| !self.is_noted) {
                self.is_noted = true;
                report.note(format_args!(
                    "line {line}: {text:?} in column {:?} stays text; {advice}",
                    self.name
                ));
            }
        }
        Ok(to_raw_value(cell::as_text(text))?)
    }
}

/// Whether `text` is a number with a currency sign, a percent sign or groups of digits.
fn is_formatted_number(text: &str) -> bool {
    cell::is_number(&text.replace(['$', '€', '£', '¥', '%', ',', '\u{a0}', '\u{202f}'], ""))
}

/// `1234.5` for `1.234,5` or `1234,5`.
fn comma_number(text: &str) -> Option<String> {
    let (whole, fraction) = text.split_once(',').unwrap_or((text, ""));
    let is_grouped = whole.split('.').skip(1).all(|group| group.len() == 3);
    let point = if text.contains(',') { "." } else { "" };
    let number = format!("{}{point}{fraction}", whole.replace('.', ""));
    (is_grouped && cell::is_number(&number)).then_some(number)
}
