//! Documents that an index left out, and their tally.

/// A reason may quote a document, and is read by every query of the index.
const REASON_BYTES_MAX: usize = 512;
const ERROR_MARK: char = 'E';
const LIMIT_MARK: char = 'L';

/// Why a document has no rows, though it should. It holds until the document changes.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Skip {
    /// Which tally it counts towards.
    pub kind: SkipKind,
    /// What went wrong, for the index's author.
    pub reason: String,
}

/// The kinds of [`Skip`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SkipKind {
    /// The index's program failed on the document.
    Error,
    /// The document needed more rows, time or memory than it may take.
    Limit,
}

impl Skip {
    /// The index's program failed on the document.
    pub fn error(reason: impl Into<String>) -> Self {
        Self::new(SkipKind::Error, reason.into())
    }

    /// The document needed more than it may take.
    pub fn limit(reason: impl Into<String>) -> Self {
        Self::new(SkipKind::Limit, reason.into())
    }

    fn new(kind: SkipKind, mut reason: String) -> Self {
        reason.truncate(reason.floor_char_boundary(REASON_BYTES_MAX));
        Self { kind, reason }
    }

    /// The stored form: a mark for the kind, then the reason.
    pub(super) fn encode(&self) -> String {
        let mark = if self.kind == SkipKind::Limit { LIMIT_MARK } else { ERROR_MARK };
        format!("{mark}{}", self.reason)
    }

    pub(super) fn decode(stored: &str) -> Self {
        match stored.strip_prefix(LIMIT_MARK) {
            Some(reason) => Self::limit(reason),
            None => Self::error(stored.strip_prefix(ERROR_MARK).unwrap_or(stored)),
        }
    }
}

/// The live documents that an index leaves out at present.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Skipped {
    /// Those left out by an error.
    pub errors: u64,
    /// Those left out by a limit.
    pub limits: u64,
    /// The id and reason of the one that was left out last; once that is mended, of another.
    pub last: Option<(String, Skip)>,
}
