//! What comes of reading an attachment.

use std::fmt::Display;

use serde::{Deserialize, Serialize};

use crate::Term;

/// A parser's message may quote the file, at any length.
const REASON_CHARACTERS_MAX: usize = 200;

/// What a file holds, or why an index leaves it out.
pub type Outcome = Result<Extracted, Skip>;

/// What a file holds.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Extracted {
    /// Its text, with white space between paragraphs and cells.
    pub text: String,
    /// Its metadata. A term may have several values; none is empty or repeated.
    pub metadata: Vec<(Term, String)>,
}

/// Why a file gives no text. Trying again would not help.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum Skip {
    /// It breaks the rules of its format.
    #[error("the file is damaged: {0}")]
    Damaged(String),
    /// It needs a password or a key.
    #[error("the file is encrypted")]
    Encrypted,
    /// It passes a limit, which the reason names.
    #[error("the file is oversized: {0}")]
    Oversized(String),
    /// It is in no format that has a parser.
    #[error("the file's format is not supported")]
    Unsupported,
}

impl Skip {
    pub(crate) fn damaged(cause: impl Display) -> Self {
        Self::Damaged(cause.to_string().chars().take(REASON_CHARACTERS_MAX).collect())
    }

    /// The file passes the limit that has this config key.
    pub(crate) fn over(key: &str) -> Self {
        Self::Oversized(format!("it passes [attachment_text] {key}"))
    }
}

/// A passing failure, which says nothing about the file.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The attachment's bytes could not be read.
    #[error(transparent)]
    Storage(#[from] chaise_storage::Error),
    /// No worker could take the job.
    #[error("cannot run a worker for attachment text: {0}")]
    Worker(#[source] std::io::Error),
}
