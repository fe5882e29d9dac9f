//! `chaise import` and `chaise export`: documents between files and a database.
//!
//! Both stream, and both use only CouchDB's API. Bodies travel as the text that they
//! came in, so no number is rounded on the way.

mod cell;
mod document;
pub mod export;
pub mod import;
mod scanner;

use anyhow::{Result, ensure};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::client::Client;

/// The layouts of files.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    /// An array of documents
    Json,
    /// One document a line
    #[value(alias = "jsonl")]
    Ndjson,
    /// A table with a header
    Csv,
    /// An answer of _all_docs?include_docs=true
    AllDocs,
    /// {"docs": [...]}, the body of _bulk_docs
    Docs,
    /// A file of @cloudant/couchbackup, with history, conflicts and deletions
    Couchbackup,
    /// A dump of pouchdb-replication-stream, with history, conflicts and deletions
    #[value(alias = "dump")]
    Pouchdb,
}

impl Format {
    fn has_history(self) -> bool {
        matches!(self, Self::Couchbackup | Self::Pouchdb)
    }
}

/// The `name` in the first line of a couchbackup file.
const COUCHBACKUP_NAME: &str = "@cloudant/couchbackup";

fn database(url: &str) -> Result<Client> {
    let client = Client::new(url)?;
    ensure!(client.has_path(), "{client} names no database: add its name to the URL");
    Ok(client)
}

/// A bar on standard error, drawn only if that is a terminal.
fn progress_bar(template: &str, length: Option<u64>, is_quiet: bool) -> Result<ProgressBar> {
    let bar = match length {
        _ if is_quiet => ProgressBar::hidden(),
        Some(length) => ProgressBar::new(length),
        None => ProgressBar::no_length(),
    };
    Ok(bar
        .with_style(ProgressStyle::with_template(template)?)
        .with_finish(ProgressFinish::AndClear))
}

fn parse_delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        &[byte] if !b"\"\r\n".contains(&byte) => Ok(byte),
        _ => Err("give one ASCII character other than a quote, or \"tab\""),
    }
}
