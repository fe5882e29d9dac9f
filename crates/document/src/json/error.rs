//! Why bytes are not JSON.

/// A refused input. Offsets count bytes from 0.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum JsonError {
    /// The input is not well-formed UTF-8 JSON.
    #[error("{cause} at byte {offset}")]
    Invalid {
        /// What is wrong, as a phrase for the sender.
        cause: &'static str,
        /// Where it is wrong.
        offset: usize,
    },
    /// Arrays and objects nest too deeply.
    #[error("nested deeper than {depth_max} levels at byte {offset}")]
    TooDeep {
        /// The limit that applied.
        depth_max: usize,
        /// The bracket that exceeds it.
        offset: usize,
    },
}

pub(super) fn invalid(cause: &'static str, offset: usize) -> JsonError {
    JsonError::Invalid { cause, offset }
}
