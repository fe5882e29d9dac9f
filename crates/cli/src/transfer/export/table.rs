//! Writes CSV. The header needs every field's name, so documents wait in a temporary file.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, BufWriter, Seek, Write};

use anyhow::{Context, Result, ensure};

use super::{Source, current};
use crate::transfer::cell;
use crate::transfer::document::Document;

/// As many as a spreadsheet opens.
const COLUMNS_MAX: usize = 16_384;

struct Column {
    name: String,
    has_only_text: bool,
}

pub fn write(source: &Source, delimiter: u8, output: &mut impl Write) -> Result<()> {
    let mut spool = BufWriter::new(tempfile::tempfile().context("cannot create a temporary file")?);
    let mut columns =
        Vec::from(["_id", "_rev"].map(|name| Column { name: name.into(), has_only_text: true }));
    let mut positions = HashMap::from([("_id".to_owned(), 0), ("_rev".to_owned(), 1)]);
    current::write_lines(source, &mut spool, |document| {
        for (name, value) in &document.0 {
            let position = *positions.entry(name.clone()).or_insert_with(|| {
                columns.push(Column { name: name.clone(), has_only_text: true });
                columns.len() - 1
            });
            columns[position].has_only_text &= value.get().starts_with('"');
        }
        ensure!(
            columns.len() <= COLUMNS_MAX,
            "over {COLUMNS_MAX} field names are too many for CSV; give --format ndjson"
        );
        Ok(())
    })?;
    let mut spool = spool.into_inner()?;
    spool.rewind()?;

    // All text is quoted, so that a spreadsheet that expects another delimiter
    // does not start a cell, and so a formula, in the middle of it.
    let mut builder = csv::WriterBuilder::new();
    builder
        .delimiter(delimiter)
        .quote_style(csv::QuoteStyle::NonNumeric)
        .terminator(csv::Terminator::CRLF);
    let mut write_row = |cells: Vec<String>| -> Result<()> {
        // By way of memory, so that a failure to write stays an `io::Error`.
        let mut row = builder.from_writer(Vec::new());
        row.write_record(cells)?;
        Ok(output.write_all(&row.into_inner()?)?)
    };
    write_row(columns.iter().map(|column| cell::from_text(&column.name)).collect())?;
    for line in BufReader::new(spool).lines() {
        let document: Document = serde_json::from_str(&line?)?;
        let mut cells = vec![String::new(); columns.len()];
        for (name, value) in &document.0 {
            let position = positions[name];
            cells[position] = cell::from_json(value, !columns[position].has_only_text)?;
        }
        write_row(cells)?;
    }
    Ok(())
}
