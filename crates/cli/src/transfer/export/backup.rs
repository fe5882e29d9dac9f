//! Writes every leaf revision with its history and attachments.
//!
//! Both formats are a header line and then a batch a line: `[…]` for couchbackup, and
//! `{"docs":[…]}` for PouchDB, where `{"seq":…}` lines say how far the file has come.

use std::io::{BufReader, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::output::Output;
use super::{Options, Source};
use crate::client::Method;
use crate::transfer::scanner::Scanner;
use crate::transfer::{COUCHBACKUP_NAME, Format};

const PAGE_DOCUMENTS: usize = 500;
const LINE_BYTES_MAX: usize = 1 << 20;

/// An element of the results of `_bulk_get`.
#[derive(Deserialize)]
struct Fetched {
    id: String,
    docs: Vec<Revision>,
}

#[derive(Deserialize)]
struct Revision {
    ok: Option<Box<RawValue>>,
    #[serde(default)]
    error: Value,
}

pub fn write(source: &Source, format: Format, options: &Options, is_gzip: bool) -> Result<()> {
    let header = if format == Format::Pouchdb {
        json!({"version": "1.2.9", "db_type": "http", "start_time": jiff::Timestamp::now().to_string(), "db_info": source.info})
    } else {
        json!({"name": COUCHBACKUP_NAME, "version": "2.11.0", "mode": "full", "attachments": true})
    };
    let output = start(options, 0, is_gzip, &header)?;
    let mut file = Backup {
        format,
        options,
        is_gzip,
        header,
        output,
        line: Vec::new(),
        part: 0,
        part_revisions: 0,
    };
    let mut since = "0".to_owned();
    loop {
        let encoded = utf8_percent_encode(&since, NON_ALPHANUMERIC);
        let page = source
            .client
            .get(&format!("/_changes?style=all_docs&limit={PAGE_DOCUMENTS}&since={encoded}"))?;
        let changes =
            page["results"].as_array().context("the changes feed came without results")?;
        if !changes.is_empty() {
            fetch(source, changes, &mut file)
                .with_context(|| format!("cannot export {}", source.client))?;
        }
        let sequence = &page["last_seq"];
        file.end_line()?;
        if format == Format::Pouchdb {
            writeln!(file.output, "{}", json!({"seq": sequence}))?;
        }
        source.bar.inc(changes.len() as u64);
        if changes.len() < PAGE_DOCUMENTS {
            return file.output.finish();
        }
        since = sequence.as_str().map_or_else(|| sequence.to_string(), str::to_owned);
    }
}

fn fetch(source: &Source, changes: &[Value], file: &mut Backup<'_>) -> Result<()> {
    let mut wanted = Vec::new();
    for change in changes {
        let leaves = change["changes"].as_array().into_iter().flatten();
        wanted.extend(leaves.map(|leaf| json!({"id": change["id"], "rev": leaf["rev"]})));
    }
    // `latest` follows a revision that was replaced since the feed named it.
    let path = "/_bulk_get?revs=true&attachments=true&latest=true";
    let body = serde_json::to_vec(&json!({"docs": wanted}))?;
    let answer = source.client.send(Method::POST, path, Some(body))?.success()?;
    Scanner::new(BufReader::new(answer)).members(|scanner, name| match name {
        "results" => scanner.elements(|scanner| {
            let Fetched { id, docs } = scanner.value()?;
            docs.into_iter().try_for_each(|Revision { ok, error }| {
                file.add(&ok.with_context(|| format!("cannot read {id:?}: {error}"))?)
            })
        }),
        _ => scanner.value().map(|IgnoredAny| ()),
    })
}

struct Backup<'a> {
    format: Format,
    options: &'a Options,
    is_gzip: bool,
    header: Value,
    output: Output,
    line: Vec<u8>,
    part: usize,
    part_revisions: usize,
}

impl Backup<'_> {
    fn add(&mut self, revision: &RawValue) -> Result<()> {
        if self.options.split.is_some_and(|split| self.part_revisions == split.get()) {
            self.end_line()?;
            (self.part, self.part_revisions) = (self.part + 1, 0);
            let next = start(self.options, self.part, self.is_gzip, &self.header)?;
            std::mem::replace(&mut self.output, next).finish()?;
        }
        if !self.line.is_empty() {
            self.line.push(b',');
        }
        self.line.extend(revision.get().bytes().filter(|byte| !b"\r\n".contains(byte)));
        self.part_revisions += 1;
        if self.line.len() >= LINE_BYTES_MAX { self.end_line() } else { Ok(()) }
    }

    fn end_line(&mut self) -> Result<()> {
        if !self.line.is_empty() {
            let (open, close) =
                if self.format == Format::Pouchdb { ("{\"docs\":[", "]}\n") } else { ("[", "]\n") };
            self.output.write_all(&[open.as_bytes(), &self.line, close.as_bytes()].concat())?;
            self.line.clear();
        }
        Ok(())
    }
}

fn start(options: &Options, part: usize, is_gzip: bool, header: &Value) -> Result<Output> {
    let path =
        if options.split.is_some() { part_path(&options.file, part) } else { options.file.clone() };
    let mut output = Output::create(&path, is_gzip)?;
    writeln!(output, "{header}")?;
    Ok(output)
}

/// `shop_00000002.dump.gz` for `shop.dump.gz`, so that the parts sort in order.
fn part_path(path: &Path, part: usize) -> PathBuf {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let (stem, ending) = name.split_at(name.find('.').unwrap_or(name.len()));
    path.with_file_name(format!("{stem}_{part:08}{ending}"))
}
