//! Reads the winning revision of every document, with its attachments.

use std::io::{BufReader, Write};

use anyhow::{Context, Result};
use serde::de::IgnoredAny;

use super::Source;
use crate::client::Method;
use crate::transfer::document::Document;
use crate::transfer::scanner::Scanner;

/// Calls `each` with every row of `_all_docs` and the document taken out of it.
pub fn each_row(
    source: &Source,
    mut each: impl FnMut(Document, Document) -> Result<()>,
) -> Result<()> {
    let path = "/_all_docs?include_docs=true&attachments=true&conflicts=true";
    let answer = source.client.send(Method::GET, path, None)?.success()?;
    let mut conflicted = 0;
    let read = Scanner::new(BufReader::new(answer)).members(|scanner, name| match name {
        "rows" => scanner.elements(|scanner| {
            let mut row: Document = scanner.value()?;
            let mut document: Document =
                row.get("doc").context("a row came without its document")?;
            row.remove("doc");
            conflicted += u64::from(document.remove("_conflicts"));
            source.bar.inc(1);
            each(row, document)
        }),
        _ => scanner.value().map(|IgnoredAny| ()),
    });
    read.with_context(|| format!("cannot export {}", source.client))?;
    if conflicted > 0 {
        source.bar.suspend(|| {
            eprintln!("chaise: {conflicted} documents have conflicts, which this format leaves out; --format pouchdb keeps them");
        });
    }
    Ok(())
}

/// Writes one document a line, after showing it to `inspect`.
pub fn write_lines(
    source: &Source,
    output: &mut impl Write,
    mut inspect: impl FnMut(&Document) -> Result<()>,
) -> Result<()> {
    each_row(source, |_, document| {
        inspect(&document)?;
        output.write_all(&serde_json::to_vec(&document)?)?;
        Ok(output.write_all(b"\n")?)
    })
}
