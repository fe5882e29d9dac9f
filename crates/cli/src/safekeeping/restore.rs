//! `chaise restore`: makes a data directory of a backup.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::{BYTES, keep_files_private, progress_bar};

/// The options of `chaise restore`.
#[derive(clap::Args)]
pub struct Options {
    /// A file that `chaise backup` wrote, or - for standard input
    file: PathBuf,

    /// The data directory, which must be empty or missing
    #[arg(long, value_name = "DIRECTORY", default_value = "data")]
    data: PathBuf,
}

/// Restores the backup, or leaves the directory empty.
pub fn run(Options { file, data }: &Options) -> Result<()> {
    let archive: Box<dyn Read> = if file == Path::new("-") {
        Box::new(io::stdin().lock())
    } else {
        Box::new(File::open(file).with_context(|| format!("cannot read {}", file.display()))?)
    };
    keep_files_private();
    let bar = progress_bar(BYTES);
    let databases =
        chaise_storage::restore(bar.wrap_read(archive), data, |length| bar.set_length(length))?;
    drop(bar);
    eprintln!("Restored to {} (databases: {databases}).", data.display());
    Ok(())
}
