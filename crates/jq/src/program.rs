//! A program that is known to compile.

use std::collections::BTreeSet;
use std::io;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::compile::{CompileError, compile};
use crate::{Outcome, on_large_stack, runner};

/// Texts that compiled lately. Index definitions are read often, and compiling takes a millisecond.
static CHECKED: Mutex<BTreeSet<Arc<str>>> = Mutex::new(BTreeSet::new());
const CHECKED_MAX: usize = 1024;

/// A jq program. Cheap to clone.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Program(Arc<str>);

impl Program {
    /// Checks `text` without running any of it. Safe to call in the server with any text.
    pub fn compile(text: &str) -> Result<Self, CompileError> {
        if let Some(known) = CHECKED.lock().get(text) {
            return Ok(Self(Arc::clone(known)));
        }
        on_large_stack(|| compile(text).map(drop))
            .map_err(|error| CompileError::at(text, 0, error.to_string()))??;
        let program = Self(text.into());
        let mut checked = CHECKED.lock();
        if checked.len() >= CHECKED_MAX {
            checked.clear();
        }
        checked.insert(Arc::clone(&program.0));
        Ok(program)
    }

    /// The text, as it was given.
    pub fn text(&self) -> &str {
        &self.0
    }

    /// Gives an outcome for each JSON document, in order. Blocks, and costs a round trip to a
    /// worker, so pass many documents where there are many.
    ///
    /// An error means that no worker could run, and says nothing about the documents.
    pub fn run(&self, documents: &[impl AsRef<[u8]>]) -> io::Result<Vec<Outcome>> {
        runner::run(&self.0, &documents.iter().map(AsRef::as_ref).collect::<Vec<_>>())
    }

    /// [`run`](Self::run) for one document.
    pub fn run_one(&self, document: &[u8]) -> io::Result<Outcome> {
        self.run(&[document])?.pop().ok_or_else(|| io::Error::other("jq gave no outcome"))
    }
}
