//! Cuts CSV into records.
//!
//! The `csv` crate reads any input without complaint, so one stray quote would silently
//! merge the rows after it. This reader stops there, and names the line.

use std::io::BufRead;

use anyhow::{Result, bail, ensure};

use crate::transfer::scanner::Scanner;

const RECORD_BYTES_MAX: usize = 1 << 28;

pub struct Record {
    /// Where the record starts.
    pub line: u64,
    pub cells: Vec<String>,
}

impl Record {
    /// The number of cells, up to the last that holds something.
    pub fn used(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.trim().is_empty()).map_or(0, |last| last + 1)
    }
}

/// The next record that is not blank.
pub fn next<R: BufRead>(scanner: &mut Scanner<R>, delimiter: u8) -> Result<Option<Record>> {
    while scanner.peek()?.is_some() {
        let record = record(scanner, delimiter)?;
        if record.used() > 0 {
            return Ok(Some(record));
        }
    }
    Ok(None)
}

/// Moves to the start of `line`, whatever comes before it.
pub fn skip_to<R: BufRead>(scanner: &mut Scanner<R>, line: u64) -> Result<()> {
    while scanner.line() < line && scanner.byte()?.is_some() {}
    Ok(())
}

fn record<R: BufRead>(scanner: &mut Scanner<R>, delimiter: u8) -> Result<Record> {
    let line = scanner.line();
    let (mut cells, mut cell, mut is_quoted, mut is_closed) =
        (Vec::new(), Vec::new(), false, false);
    for _ in 0..RECORD_BYTES_MAX {
        match scanner.byte()? {
            None if is_quoted => bail!("line {line}: a quote opens in this row and never closes"),
            Some(b'"') if is_quoted && scanner.peek()? == Some(b'"') => {
                cell.extend(scanner.byte()?)
            }
            Some(b'"') if is_quoted => (is_quoted, is_closed) = (false, true),
            Some(byte) if is_quoted => cell.push(byte),
            None | Some(b'\r' | b'\n') => {
                cells.push(String::from_utf8(cell)?);
                return Ok(Record { line, cells });
            }
            // DOS programs end a file with Ctrl-Z.
            Some(0x1a) if scanner.peek()?.is_none() => {}
            Some(byte) if byte == delimiter => {
                cells.push(String::from_utf8(std::mem::take(&mut cell))?);
                is_closed = false;
            }
            Some(byte) if is_closed => {
                ensure!(
                    byte == b' ',
                    "line {line}: text follows a closing quote; write a quote inside quotes as \"\""
                );
            }
            Some(b'"') if cell.iter().all(|&byte| byte == b' ') => {
                (is_quoted, cell) = (true, Vec::new())
            }
            Some(0) => {
                bail!("line {line}: a NUL byte, so this is not text; for UTF-16, give --encoding")
            }
            Some(byte) => cell.push(byte),
        }
    }
    bail!("line {line}: the row is over 256 MiB; is a quote not closed?")
}
