//! The commands that look after a whole server's data: `backup`, `restore` and `check`.

pub mod backup;
pub mod check;
pub mod restore;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const BYTES: &str = "{wide_bar} {bytes}/{total_bytes}, {bytes_per_sec}, {eta} left";

/// A bar on standard error, if that is a terminal. It goes when it is dropped.
fn progress_bar(template: &str) -> ProgressBar {
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(0).with_style(style).with_finish(ProgressFinish::AndClear)
}

/// Whoever can read the files needs no password to read the documents.
fn keep_files_private() {
    rustix::process::umask(rustix::fs::Mode::RWXG | rustix::fs::Mode::RWXO);
}
