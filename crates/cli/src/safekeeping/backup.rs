//! `chaise backup`: fetches the archive of a running server, and checks it on the way.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use indicatif::HumanBytes;
use tempfile::NamedTempFile;

use super::{BYTES, progress_bar};
use crate::client::{Client, Method};

/// The options of `chaise backup`.
#[derive(clap::Args)]
#[command(after_help = "Environment:
  COUCHDB_USER, COUCHDB_PASSWORD  A server admin, unless the URL names one")]
pub struct Options {
    /// The server, as in http://127.0.0.1:5984
    #[arg(value_name = "SERVER_URL")]
    url: String,

    /// The file to write, or - for standard output
    file: PathBuf,

    /// Replace the file if it exists, once the new backup is whole
    #[arg(long)]
    force: bool,
}

/// Writes the backup. A file appears under its name only when it is whole and on disk.
pub fn run(options: &Options) -> Result<()> {
    let client = Client::new(&options.url)?;
    if options.file == Path::new("-") {
        if io::stdout().is_terminal() {
            bail!("a backup is not text; name a file, or redirect the output");
        }
        return fetch(&client, io::stdout().lock()).map(drop);
    }
    let path = std::path::absolute(&options.file)?;
    let name = options.file.display();
    if path.exists() && !path.is_file() {
        bail!("{name} is not a file");
    }
    if path.exists() && !options.force {
        bail!("{name} exists; pass --force to replace it");
    }
    let cannot_write = || format!("cannot write {name}");
    let folder = path.parent().with_context(cannot_write)?;
    // Temporary files are made with mode 0600.
    let draft =
        NamedTempFile::with_prefix_in(".chaise-backup.", folder).with_context(cannot_write)?;
    let bytes = fetch(&client, draft.as_file())?;
    draft.as_file().sync_all().with_context(cannot_write)?;
    let kept = if options.force { draft.persist(&path) } else { draft.persist_noclobber(&path) };
    kept.map_err(|failure| failure.error).with_context(cannot_write)?;
    File::open(folder).and_then(|folder| folder.sync_all()).with_context(cannot_write)?;
    eprintln!("Backed up {client} to {name} ({}).", HumanBytes(bytes));
    Ok(())
}

fn fetch(client: &Client, output: impl Write) -> Result<u64> {
    let answer = client.send(Method::GET, "/_backup", None)?;
    if client.has_path() && answer.status() == 400 {
        bail!("a backup is of a whole server; leave the database out of the URL");
    }
    let bar = progress_bar(BYTES);
    let mut copying = Copying { input: bar.wrap_read(answer.success()?), output };
    chaise_storage::verify_backup(&mut copying, |length| bar.set_length(length))?;
    copying.output.flush()?;
    Ok(bar.position())
}

/// Writes what is read through it.
struct Copying<R, W> {
    input: R,
    output: W,
}

impl<R: Read, W: Write> Read for Copying<R, W> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.input.read(buffer)?;
        self.output.write_all(&buffer[..count])?;
        Ok(count)
    }
}
