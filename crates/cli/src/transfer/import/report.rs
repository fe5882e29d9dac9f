//! What an import tells its user, on standard error.

use std::cell::{Cell, RefCell};
use std::fmt::Display;

use indicatif::ProgressBar;

#[derive(Default)]
pub struct Counter(Cell<usize>);

impl Counter {
    pub fn add(&self, count: usize) {
        self.0.set(self.0.get() + count);
    }
}

pub struct Report {
    pub bar: ProgressBar,
    pub loaded: Counter,
    pub unchanged: Counter,
    refused: Counter,
    file: RefCell<String>,
    is_quiet: bool,
}

impl Report {
    pub fn new(bar: ProgressBar, is_quiet: bool) -> Self {
        let [loaded, unchanged, refused] = Default::default();
        Self { bar, loaded, unchanged, refused, file: RefCell::default(), is_quiet }
    }

    pub fn start_file(&self, name: &str) {
        self.file.replace(name.to_owned());
    }

    /// Tells of a choice that was made for the user.
    pub fn note(&self, message: impl Display) {
        if !self.is_quiet {
            self.warn(message);
        }
    }

    /// Tells of a document that is not loaded.
    pub fn refuse(&self, line: u64, id: Option<&str>, reason: impl Display) {
        self.refused.add(1);
        let id = id.map(|id| format!(" {id:?}")).unwrap_or_default();
        self.warn(format_args!("line {line}: refused{id}: {reason}"));
    }

    pub fn has_refusals(&self) -> bool {
        self.refused.0.get() > 0
    }

    pub fn finish(&self, database: &impl Display, is_complete: bool) {
        self.bar.finish_and_clear();
        let counts = [&self.loaded, &self.unchanged, &self.refused].map(|counter| counter.0.get());
        if !self.is_quiet && (is_complete || counts != [0; 3]) {
            let [loaded, unchanged, refused] = counts;
            eprintln!("{database}: {loaded} loaded, {unchanged} unchanged, {refused} refused");
        }
    }

    /// Tells of something that even a quiet run must not hide.
    pub fn warn(&self, message: impl Display) {
        // Messages quote the file, which must not steer the terminal.
        let message = message.to_string().replace(char::is_control, " ");
        self.bar.suspend(|| eprintln!("chaise: {}: {message}", self.file.borrow()));
    }
}
