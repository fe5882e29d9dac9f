//! `chaise import`: files are decoded, cut into documents, and loaded in batches.

mod csv;
mod decoding;
mod json;
mod layout;
mod loader;
mod records;
mod report;

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use encoding_rs::Encoding;
use flate2::read::MultiGzDecoder;

use self::decoding::Decoded;
use self::loader::Loader;
use self::report::Report;
use super::scanner::Scanner;
use super::{Format, database, parse_delimiter, progress_bar};

/// How much of a file's start decides its format and its CSV layout.
const SAMPLE_BYTES: u64 = 1 << 20;
const EXIT_SOME_REFUSED: u8 = 3;

/// The arguments of `chaise import`.
#[derive(clap::Args)]
#[command(after_help = "Exit status: 0 all is loaded; 1 stopped by an error; 2 bad arguments; \
    3 some documents were refused and the rest is loaded.")]
pub struct Options {
    /// Files to load in order, such as the parts of a split dump; gzip or plain; - is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// http://NAME:PASSWORD@HOST:PORT/DATABASE, created if missing; or set COUCHDB_USER and COUCHDB_PASSWORD
    database_url: String,
    /// The format [default: detected from the content]
    #[arg(long)]
    format: Option<Format>,
    /// The text encoding, such as windows-1252 [default: detected]
    #[arg(long, value_parser = parse_encoding)]
    encoding: Option<&'static Encoding>,
    /// Take each document's _id from this field or column
    #[arg(long, value_name = "NAME")]
    id_field: Option<String>,
    /// Replace documents that exist with other content, instead of refusing them
    #[arg(long)]
    overwrite: bool,
    /// Load documents without those attachments whose data is not in the file
    #[arg(long)]
    drop_attachment_stubs: bool,
    /// Print only refusals, warnings and errors
    #[arg(long, short)]
    quiet: bool,
    /// The character between cells, or "tab" [default: detected]
    #[arg(long, value_parser = parse_delimiter, help_heading = "CSV")]
    delimiter: Option<u8>,
    /// The line that names the columns [default: detected]
    #[arg(long, value_name = "LINE", help_heading = "CSV")]
    header_line: Option<u64>,
    /// Keep this column as text; may be repeated; '*' is every column
    #[arg(long, value_name = "COLUMN", help_heading = "CSV")]
    text: Vec<String>,
    /// Read 1,5 and 1.234,5 as numbers
    #[arg(long, help_heading = "CSV")]
    decimal_comma: bool,
}

fn parse_encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("not an encoding; try utf-8 or windows-1252")
}

/// Loads the files, and tells by the exit code whether every document went in.
pub fn run(options: &Options) -> Result<ExitCode> {
    let client = database(&options.database_url)?;
    let mut size = Some(0);
    for path in &options.files {
        ensure!(!path.to_string_lossy().contains("://"), "files come first, and the one URL last");
        let metadata = (path != "-").then(|| path.metadata()).transpose();
        let metadata = metadata.with_context(|| format!("cannot read {}", path.display()))?;
        size = size.zip(metadata.filter(|file| file.is_file())).map(|(sum, file)| sum + file.len());
    }
    let template = if size.is_some() {
        "{wide_bar} {bytes}/{total_bytes}, {eta} left"
    } else {
        "{spinner} {bytes}"
    };
    let report = Report::new(progress_bar(template, size, options.quiet)?, options.quiet);
    let mut loader = Loader::new(&client, options, &report);
    let result = options.files.iter().try_for_each(|path| {
        let name = if path == "-" { "standard input".into() } else { path.display().to_string() };
        report.start_file(&name);
        let read = load(path, options, &mut loader, &report);
        // What precedes a fault is loaded, so that the line in the message is where to go on.
        let flushed = loader.flush();
        read.and(flushed).context(name)
    });
    let result = result.and_then(|()| loader.ensure_database());
    report.finish(&client, result.is_ok());
    result
        .map(|()| if report.has_refusals() { EXIT_SOME_REFUSED.into() } else { ExitCode::SUCCESS })
}

fn load(path: &Path, options: &Options, loader: &mut Loader<'_>, report: &Report) -> Result<()> {
    let file: Box<dyn Read> =
        if path == "-" { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
    let (magic, file) = peek(report.bar.wrap_read(file), 2)?;
    let bytes: Box<dyn Read> =
        if magic == [0x1f, 0x8b] { Box::new(MultiGzDecoder::new(file)) } else { Box::new(file) };
    let (sample, text) = peek(Decoded::new(bytes, options.encoding, report), SAMPLE_BYTES)?;
    let mut scanner = Scanner::new(BufReader::new(text));
    let has_csv_options = options.delimiter.is_some()
        || options.header_line.is_some()
        || options.decimal_comma
        || !options.text.is_empty();
    match options.format.or_else(|| json::detect(&sample)).unwrap_or(Format::Csv) {
        _ if sample.trim_ascii().is_empty() => {
            report.warn("the file is empty");
            Ok(())
        }
        Format::Csv => {
            if options.format.is_none() && options.header_line.is_none() {
                json::refuse_preamble(&sample)?;
            }
            csv::read(&mut scanner, &sample, options, loader, report)
        }
        format => {
            ensure!(
                !has_csv_options,
                "this reads as JSON, so CSV options do not apply; --format csv overrides that"
            );
            json::read(&mut scanner, format, loader, report)
        }
    }
}

/// The first bytes of `input`, and a reader that still has them.
fn peek(mut input: impl Read, count: u64) -> io::Result<(Vec<u8>, impl Read)> {
    let mut start = Vec::new();
    input.by_ref().take(count).read_to_end(&mut start)?;
    Ok((start.clone(), Cursor::new(start).chain(input)))
}
