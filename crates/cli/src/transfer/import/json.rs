//! Reads the JSON formats. Each is a sequence of values, whatever the line breaks.

use std::io::BufRead;

use anyhow::{Result, bail, ensure};
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

use super::loader::Loader;
use super::report::Report;
use crate::transfer::document::Document;
use crate::transfer::scanner::Scanner;
use crate::transfer::{COUCHBACKUP_NAME, Format};

const ALL_DOCS_MEMBERS: &[&str] = &["rows", "total_rows", "offset", "update_seq"];
const DOCS_MEMBERS: &[&str] = &["docs", "new_edits", "bookmark", "warning", "execution_stats"];
const DUMP_MEMBERS: &[&str] = &["docs", "seq", "version", "db_type", "start_time", "db_info"];

/// The format of a file that starts with `sample`, unless it is not JSON.
pub fn detect(sample: &[u8]) -> Option<Format> {
    let mut scanner = Scanner::new(sample);
    match scanner.token().ok()?? {
        b'[' => {
            scanner.byte().ok()?;
            // A table may start with `[Name]`.
            let is_table = scanner.token().ok()?.is_some_and(|byte| byte.is_ascii_uppercase());
            let is_dump = detect_object(&mut scanner) == Format::Pouchdb;
            (!is_table).then_some(if is_dump { Format::Pouchdb } else { Format::Json })
        }
        b'{' => Some(detect_object(&mut scanner)),
        _ => None,
    }
}

/// Fails for a code fence, and for JSON below a comment, which would pass for tables.
pub fn refuse_preamble(sample: &[u8]) -> Result<()> {
    let text = String::from_utf8_lossy(sample);
    let text = text.trim_start();
    let line = sample
        .iter()
        .take_while(|byte| byte.is_ascii_whitespace())
        .filter(|&&byte| byte == b'\n')
        .count()
        + 1;
    ensure!(
        !text.starts_with("```"),
        "line {line}: a Markdown code fence; remove it, and the one at the end"
    );
    let is_comment = |line: &str| {
        line.is_empty() || ["//", "/*", "*", "#"].iter().any(|start| line.starts_with(start))
    };
    let first = text.lines().map(str::trim).find(|line| !is_comment(line));
    let is_json = first.is_some_and(|line| detect(line.as_bytes()).is_some() || line == "[");
    ensure!(!is_json, "line {line}: JSON has no comments; remove this one");
    Ok(())
}

fn detect_object(scanner: &mut Scanner<&[u8]>) -> Format {
    let (mut names, mut has_array, mut is_couchbackup) = (Vec::new(), false, false);
    // The sample may end inside the object; the members so far decide.
    let _ = scanner.members(|scanner, name| {
        names.push(name.to_owned());
        has_array |= matches!(name, "docs" | "rows") && scanner.token()? == Some(b'[');
        let value: Box<RawValue> = scanner.value()?;
        is_couchbackup |= name == "name" && value.get().trim_matches('"') == COUCHBACKUP_NAME;
        Ok(())
    });
    let has = |wanted| names.iter().any(|name| name == wanted);
    let has_only = |known: &[&str]| names.iter().all(|name| known.contains(&name.as_str()));
    // A dump that was split by lines may start with a sequence or a batch.
    let mut next_is = |wanted| {
        scanner
            .value::<Document>()
            .is_ok_and(|next| next.0.len() == 1 && next.raw(wanted).is_some())
    };
    if is_couchbackup && has("mode") && !has("_id") {
        Format::Couchbackup
    } else if has_only(DUMP_MEMBERS)
        && (has("db_info")
            || (has_array && next_is("seq"))
            || (names == ["seq"] && next_is("docs")))
    {
        Format::Pouchdb
    } else if has_array && has_only(ALL_DOCS_MEMBERS) {
        Format::AllDocs
    } else if has_array && has_only(DOCS_MEMBERS) {
        Format::Docs
    } else {
        Format::Ndjson
    }
}

/// Hands every document to `loader`.
pub fn read<R: BufRead>(
    scanner: &mut Scanner<R>,
    format: Format,
    loader: &mut Loader<'_>,
    report: &Report,
) -> Result<()> {
    let mut reader = Reader { format, is_history: format.has_history(), loader, report };
    while let Some(token) = scanner.token()? {
        match (format, token) {
            // The byte order mark of a file that was appended to another.
            (_, 0xef)
                if [scanner.byte()?, scanner.byte()?, scanner.byte()?]
                    == [0xef, 0xbb, 0xbf].map(Some) => {}
            (Format::AllDocs, _) => reader.envelope(scanner, ALL_DOCS_MEMBERS)?,
            (Format::Docs, _) => reader.envelope(scanner, &[DOCS_MEMBERS, &["seq"]].concat())?,
            (Format::Pouchdb, b'[') => {
                scanner.elements(|scanner| reader.envelope(scanner, DUMP_MEMBERS))?
            }
            (Format::Pouchdb, _) => reader.envelope(scanner, DUMP_MEMBERS)?,
            (_, b'[') => scanner.elements(|scanner| reader.document(scanner))?,
            (Format::Couchbackup, _) => {
                reader.envelope(scanner, &["name", "version", "mode", "attachments"])?
            }
            _ => reader.document(scanner)?,
        }
    }
    Ok(())
}

struct Reader<'a, 'b> {
    format: Format,
    is_history: bool,
    loader: &'a mut Loader<'b>,
    report: &'a Report,
}

impl Reader<'_, '_> {
    fn envelope<R: BufRead>(&mut self, scanner: &mut Scanner<R>, known: &[&str]) -> Result<()> {
        scanner.members(|scanner, name| {
            match name {
                _ if !known.contains(&name) => bail!(
                    "line {}: unexpected member {name:?}; if each object is a document, give --format ndjson",
                    scanner.line()
                ),
                "docs" | "rows" => scanner.elements(|scanner| self.document(scanner))?,
                "new_edits" => self.is_history = !scanner.value::<bool>()?,
                _ => scanner.value().map(|IgnoredAny| ())?,
            }
            Ok(())
        })
    }

    fn document<R: BufRead>(&mut self, scanner: &mut Scanner<R>) -> Result<()> {
        let is_object = scanner.token()? == Some(b'{');
        let line = scanner.line();
        if !is_object {
            scanner.value::<IgnoredAny>()?;
            self.report.refuse(line, None, "a document must be a JSON object");
            return Ok(());
        }
        let mut document: Document = scanner.value()?;
        if self.format == Format::AllDocs {
            let Some(inner) = document.get("doc") else {
                let reason = "the row has no document; save _all_docs with include_docs=true";
                self.report.refuse(line, document.get::<String>("key").as_deref(), reason);
                return Ok(());
            };
            document = inner;
        }
        self.loader.add(line, document, self.is_history)
    }
}
