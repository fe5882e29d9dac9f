//! `chaise check`: verifies a stopped server's data directory, and prints what is wrong.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use chaise_engine::Config;
use chaise_engine::check::{Check, Findings, Observer};
use indicatif::ProgressBar;

use super::{keep_files_private, progress_bar};
use crate::serve::THREAD_STACK_BYTES;
use crate::{overrides, worker};

const LOG_DAMAGED: u8 = 4;
const INDEXES_WRONG: u8 = 5;

/// The options of `chaise check`.
#[derive(clap::Args)]
#[command(after_help = "Exit codes:
  0  Nothing is wrong, or only indexes that have now been dropped
  1  The check could not be made
  4  The log is damaged
  5  The log is sound, but an index is wrong

Indexes are rebuilt for comparison in the folder that TMPDIR names.")]
pub struct Options {
    /// The data directory; no server may be running on it
    #[arg(long, value_name = "DIRECTORY", default_value = "data")]
    data: PathBuf,

    /// The server's ini file, or a folder of them; may be repeated. Its limits shape indexes
    #[arg(long, value_name = "FILE")]
    config: Vec<PathBuf>,

    /// Remove the indexes that are wrong, so that the server builds them again
    #[arg(long)]
    drop_wrong_indexes: bool,
}

/// Checks the directory; the exit code tells what was found.
pub fn run(options: Options) -> Result<ExitCode> {
    let overrides = overrides::from_environment()?;
    let config = Arc::new(Config::load(&options.data, &options.config, overrides)?);
    keep_files_private();
    worker::enable(&config)?;
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .enable_all()
        .thread_stack_size(THREAD_STACK_BYTES)
        .build()
        .context("cannot start threads")?;
    let checking = runtime.spawn_blocking(move || check(&options, &config));
    runtime.block_on(checking).map_err(|failure| anyhow!("the check ran into a bug: {failure}"))?
}

fn check(options: &Options, config: &Config) -> Result<ExitCode> {
    let settings = config.settings();
    let check = Check::new(&options.data, &settings)?;
    let scratch =
        tempfile::TempDir::with_prefix("chaise-check.").context("cannot make a scratch folder")?;
    let findings = check.run(scratch.path(), &mut Printer(progress_bar("{bar:30} {wide_msg}")))?;
    let (code, verdict) = if findings.log_faults > 0 {
        (LOG_DAMAGED, "The log is damaged, so indexes were not checked. Restore a backup.")
    } else if !findings.has_wrong_indexes() {
        (0, "Nothing is wrong.")
    } else if options.drop_wrong_indexes {
        check.drop_wrong_indexes(&findings)?;
        (
            0,
            "The log is sound. The wrong indexes were dropped, and the server will build them again.",
        )
    } else {
        (
            INDEXES_WRONG,
            "The log is sound. Pass --drop-wrong-indexes to have the indexes built again.",
        )
    };
    let Findings { databases, documents, indexes, .. } = findings;
    print(&format!(
        "Checked databases: {databases}, documents: {documents}, indexes: {indexes}. {verdict}"
    ));
    Ok(code.into())
}

/// A reader that has left, as `head` does, must not change the exit code.
fn print(line: &str) {
    let _ = writeln!(io::stdout(), "{line}");
}

struct Printer(ProgressBar);

impl Observer for Printer {
    fn progress(&mut self, subject: &str, done: u64, total: u64) {
        self.0.set_length(total);
        self.0.set_position(done);
        self.0.set_message(subject.to_owned());
    }

    fn fault(&mut self, description: &str) {
        self.0.suspend(|| print(description));
    }
}
