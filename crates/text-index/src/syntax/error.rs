//! A fault in a query, and where it is.

/// Characters of the query shown on either side of the fault.
const CONTEXT_CHARACTERS: usize = 20;

/// Why a query cannot be read. The text is fit to show to the user.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("Cannot parse the query at character {character}: {reason}. See the mark in: {excerpt}")]
pub struct SyntaxError {
    /// The place of the fault, counting characters from 1.
    pub character: usize,
    /// What is wrong there.
    pub reason: String,
    excerpt: String,
}

impl SyntaxError {
    pub(super) fn new(query: &str, byte: usize, reason: impl Into<String>) -> Self {
        let (before, after) = query.split_at(query.floor_char_boundary(byte));
        let count = before.chars().count();
        let before = before.chars().skip(count.saturating_sub(CONTEXT_CHARACTERS));
        let excerpt = before.chain(['→']).chain(after.chars().take(CONTEXT_CHARACTERS)).collect();
        Self { character: count + 1, reason: reason.into(), excerpt }
    }
}
