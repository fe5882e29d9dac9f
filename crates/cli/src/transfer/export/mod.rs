//! `chaise export`: a database, written as it is read.

mod backup;
mod current;
mod output;
mod table;

use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use indicatif::ProgressBar;
use serde_json::Value;

use self::output::Output;
use super::{Format, database, parse_delimiter, progress_bar};
use crate::client::Client;

/// The arguments of `chaise export`.
#[derive(clap::Args)]
#[command(after_help = "Exit status: 0 all is written; 1 stopped by an error; 2 bad arguments.")]
pub struct Options {
    /// http://NAME:PASSWORD@HOST:PORT/DATABASE; or set COUCHDB_USER and COUCHDB_PASSWORD
    database_url: String,
    /// The file to write; - is standard output
    #[arg(default_value = "-")]
    file: PathBuf,
    /// The format [default: by the ending .json, .csv, .tsv, .couchbackup or .dump; else ndjson]
    #[arg(long)]
    format: Option<Format>,
    /// Compress, as for a file whose name ends in .gz
    #[arg(long)]
    gzip: bool,
    /// The character between CSV cells, or "tab" [default: a comma; a tab for .tsv]
    #[arg(long, value_parser = parse_delimiter)]
    delimiter: Option<u8>,
    /// Write a PouchDB dump as numbered files of this many revisions
    #[arg(long, value_name = "REVISIONS")]
    split: Option<NonZeroUsize>,
    /// Print only warnings and errors
    #[arg(long, short)]
    quiet: bool,
}

/// The database being read.
struct Source {
    client: Client,
    info: Value,
    /// Counts documents.
    bar: ProgressBar,
}

/// Writes the database to the file.
pub fn run(options: &Options) -> Result<()> {
    let name = options.file.to_string_lossy().to_lowercase();
    ensure!(!name.contains("://"), "the URL comes first, and the file second");
    let ending =
        Path::new(name.trim_end_matches(".gz")).extension().and_then(|ending| ending.to_str());
    let format = options.format.unwrap_or(match ending {
        _ if options.split.is_some() => Format::Pouchdb,
        Some("json") => Format::Json,
        Some("csv" | "tsv") => Format::Csv,
        Some("couchbackup") => Format::Couchbackup,
        Some("dump") => Format::Pouchdb,
        _ => Format::Ndjson,
    });
    ensure!(options.delimiter.is_none() || format == Format::Csv, "--delimiter needs --format csv");
    ensure!(
        options.split.is_none() || (format == Format::Pouchdb && name != "-"),
        "--split needs a file and --format pouchdb"
    );

    let client = database(&options.database_url)?;
    let info = client.get("")?;
    ensure!(info["db_name"].is_string(), "{client} is not a database");
    let deleted = info["doc_del_count"].as_u64().filter(|_| format.has_history()).unwrap_or(0);
    let length = info["doc_count"].as_u64().map(|count| count + deleted);
    let bar = progress_bar("{wide_bar} {pos}/{len} documents, {eta} left", length, options.quiet)?;
    let source = Source { client, info, bar };

    let is_gzip = options.gzip || name.ends_with(".gz");
    let delimiter = options.delimiter.unwrap_or(if ending == Some("tsv") { b'\t' } else { b',' });
    let result = if format.has_history() {
        backup::write(&source, format, options, is_gzip)
    } else {
        let mut output = Output::create(&options.file, is_gzip)?;
        write_current(&source, format, delimiter, &mut output).and_then(|()| output.finish())
    };
    source.bar.finish_using_style();
    match result {
        // A reader such as `head` has all that it wants.
        Err(error)
            if error
                .downcast_ref::<io::Error>()
                .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) =>
        {
            Ok(())
        }
        result => result,
    }
}

fn write_current(
    source: &Source,
    format: Format,
    delimiter: u8,
    output: &mut Output,
) -> Result<()> {
    let (open, close) = match format {
        Format::Csv => return table::write(source, delimiter, output),
        Format::Json => ("[".into(), "\n]\n"),
        Format::Docs => (r#"{"new_edits":false,"docs":["#.into(), "\n]}\n"),
        Format::AllDocs => (
            format!(r#"{{"total_rows":{},"offset":0,"rows":["#, source.info["doc_count"]),
            "\n]}\n",
        ),
        _ => return current::write_lines(source, output, |_| Ok(())),
    };
    output.write_all(open.as_bytes())?;
    let mut separator = "\n";
    current::each_row(source, |mut row, document| {
        output.write_all(std::mem::replace(&mut separator, ",\n").as_bytes())?;
        let json = if format == Format::AllDocs {
            row.0.push(("doc".into(), serde_json::value::to_raw_value(&document)?));
            serde_json::to_vec(&row)?
        } else {
            serde_json::to_vec(&document)?
        };
        Ok(output.write_all(&json)?)
    })?;
    Ok(output.write_all(close.as_bytes())?)
}
