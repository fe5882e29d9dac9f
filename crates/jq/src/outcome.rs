//! What a program gives for one document.

/// The outputs of a program for one document, or why there are none.
pub type Outcome = Result<Outputs, Failure>;

/// The outputs for one document, in order, each as compact JSON.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Outputs {
    /// Each output ends with a line feed, which compact JSON never holds.
    pub(crate) lines: String,
}

impl Outputs {
    /// The JSON text of each output.
    pub fn iter(&self) -> impl Iterator<Item = &str> {
        self.lines.split_terminator('\n')
    }

    /// Whether the program gave no output.
    pub fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }
}

/// Why a document has no outputs. Outputs that came before the failure are dropped.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{reason}")]
pub struct Failure {
    /// Whether the program or a limit is the cause.
    pub kind: FailureKind,
    /// A short message for the user.
    pub reason: String,
}

/// The two causes of a [`Failure`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FailureKind {
    /// The program raised an error, or gave something that is not JSON.
    Error,
    /// The program was stopped, so the document might have had outputs.
    Limit,
}

impl Failure {
    pub(crate) fn error(reason: impl Into<String>) -> Self {
        Self { kind: FailureKind::Error, reason: reason.into() }
    }

    pub(crate) fn limit(reason: impl Into<String>) -> Self {
        Self { kind: FailureKind::Limit, reason: reason.into() }
    }

    /// Whether a limit stopped the program.
    pub fn is_limit(&self) -> bool {
        self.kind == FailureKind::Limit
    }
}
