//! The ways to split text into words.

use super::{classic, email, words};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Splitter {
    /// The whole text is one word.
    Whole,
    /// Runs of anything but white space.
    Whitespace,
    /// Runs of letters.
    Letters,
    /// Unicode's word boundaries.
    Words,
    /// As `Words`, but mail addresses and URLs stay whole.
    Email,
    /// Lucene's rules from before it followed Unicode.
    Classic,
}

impl Splitter {
    pub(super) fn takes_stop_words(self) -> bool {
        matches!(self, Self::Words | Self::Email | Self::Classic)
    }

    /// Calls `word` with the start and end of each word, in bytes.
    pub(super) fn split(self, text: &str, word: &mut impl FnMut(usize, usize)) {
        match self {
            Self::Whole => word(0, text.len()),
            Self::Whitespace => runs(text, |c| !c.is_whitespace(), word),
            Self::Letters => runs(text, char::is_alphabetic, word),
            Self::Words => words::split(text, 0, word),
            Self::Email => runs(text, |c| !c.is_whitespace(), &mut |start, end| {
                email::split(&text[start..end], start, word);
            }),
            Self::Classic => runs(text, |c| !c.is_whitespace(), &mut |start, end| {
                classic::split(&text[start..end], start, word);
            }),
        }
    }
}

fn runs(text: &str, belongs: impl Fn(char) -> bool, run: &mut impl FnMut(usize, usize)) {
    let mut start = None;
    for (at, character) in text.char_indices() {
        if belongs(character) {
            start.get_or_insert(at);
        } else if let Some(start) = start.take() {
            run(start, at);
        }
    }
    if let Some(start) = start {
        run(start, text.len());
    }
}
