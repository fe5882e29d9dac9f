//! The steps that make a term of a word.

use std::borrow::Cow;

use foldhash::HashSet;
use frostem::Stemmer;
use tantivy::tokenizer::{AsciiFoldingFilter, RawTokenizer, TokenFilter, TokenStream, Tokenizer};

use super::Token;
use super::splitter::Splitter;

/// Longer words are encoded data that nobody searches for, and would swell the term dictionary.
const WORD_BYTES_MAX: usize = 255;

const APOSTROPHES: [char; 2] = ['\'', '’'];

/// Which differences between characters are ignored.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Folding {
    None,
    Case,
    /// Case, and accents on Latin letters.
    Ascii,
    /// Case, and the full-width forms of ASCII.
    Width,
    /// Case, with the dotted and the dotless i kept apart.
    Turkish,
    /// Case, accents and the final sigma.
    Greek,
}

/// Which small words, joined to a larger one by an apostrophe, are cut off.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Clitics {
    None,
    /// A final `'s`.
    Possessive,
    /// A final `'s`, and the dots of an acronym.
    Classic,
    /// One of these before the apostrophe, as in `l'avion`.
    Elided(&'static [&'static str]),
    /// Whatever follows the apostrophe, as in `Türkiye'de`.
    Suffixed,
}

pub(super) struct Recipe {
    pub(super) splitter: Splitter,
    folding: Folding,
    clitics: Clitics,
    stop_words: HashSet<String>,
    /// Spares longer words the lookup.
    stop_word_bytes_max: usize,
    stemmer: Option<Stemmer>,
}

impl Recipe {
    pub(super) fn new(splitter: Splitter) -> Self {
        let keeps_case = matches!(splitter, Splitter::Whole | Splitter::Whitespace);
        Self {
            splitter,
            folding: if keeps_case { Folding::None } else { Folding::Case },
            clitics: Clitics::None,
            stop_words: HashSet::default(),
            stop_word_bytes_max: 0,
            stemmer: None,
        }
    }

    pub(super) fn with_folding(self, folding: Folding) -> Self {
        Self { folding, ..self }
    }

    pub(super) fn with_clitics(self, clitics: Clitics) -> Self {
        Self { clitics, ..self }
    }

    pub(super) fn with_stemmer(self, stemmer: Option<Stemmer>) -> Self {
        Self { stemmer, ..self }
    }

    /// Replaces the stop words. Call it after the folding is set.
    pub(super) fn with_stop_words(self, words: &[&str]) -> Self {
        let mut buffer = String::new();
        let stop_words: HashSet<String> =
            words.iter().map(|word| self.fold(word, &mut buffer).to_owned()).collect();
        let stop_word_bytes_max = stop_words.iter().map(String::len).max().unwrap_or(0);
        Self { stop_words, stop_word_bytes_max, ..self }
    }

    /// The steps that an analyzer's name does not settle.
    pub(super) fn describe(&self) -> String {
        let mut stop_words: Vec<&str> = self.stop_words.iter().map(String::as_str).collect();
        stop_words.sort_unstable();
        let stemmer = self.stemmer.map_or("", |stemmer| stemmer.algorithm().name());
        format!("{stemmer}{}", serde_json::Value::from(stop_words))
    }

    pub(super) fn analyze(&self, text: &str, mut sink: impl FnMut(Token<'_>)) -> u32 {
        let mut buffer = String::new();
        let mut positions = 0_u32;
        self.splitter.split(text, &mut |start, end| {
            let position = positions;
            positions = positions.saturating_add(1);
            if end - start > WORD_BYTES_MAX && self.splitter != Splitter::Whole {
                return;
            }
            let word = self.clitics.cut(self.fold(&text[start..end], &mut buffer));
            if word.len() <= self.stop_word_bytes_max && self.stop_words.contains(&*word) {
                return;
            }
            let stem = self.stemmer.map(|stemmer| stemmer.stem(&word));
            let text = stem.as_deref().filter(|stem| !stem.is_empty()).unwrap_or(&word);
            sink(Token { text, position, start, end });
        });
        positions
    }

    /// Folds `word`, in `buffer` if it has to change.
    #[inline]
    pub(super) fn fold<'a>(&self, word: &'a str, buffer: &'a mut String) -> &'a str {
        let is_folded = |byte: u8| byte.is_ascii() && !byte.is_ascii_uppercase();
        if self.folding == Folding::None || word.bytes().all(is_folded) {
            return word;
        }
        buffer.clear();
        if word.is_ascii() && self.folding != Folding::Turkish {
            buffer.push_str(word);
            buffer.make_ascii_lowercase();
            return buffer;
        }
        buffer.extend(word.chars().map(|character| self.folding.apply(character)));
        if self.folding == Folding::Ascii {
            let accented = std::mem::take(buffer);
            let mut filter = AsciiFoldingFilter.transform(RawTokenizer::default());
            filter.token_stream(&accented).process(&mut |token| buffer.push_str(&token.text));
        }
        buffer
    }
}

impl Folding {
    fn apply(self, character: char) -> char {
        let character = match (self, character) {
            (Self::Turkish, 'I') => 'ı',
            (Self::Width, '！'..='～') => {
                char::from_u32(u32::from(character) - 0xFEE0).unwrap_or(character)
            }
            _ => character,
        };
        match (self, character.to_lowercase().next().unwrap_or(character)) {
            (Self::Greek, 'ς') => 'σ',
            (Self::Greek, 'ά') => 'α',
            (Self::Greek, 'έ') => 'ε',
            (Self::Greek, 'ή') => 'η',
            (Self::Greek, 'ί' | 'ϊ' | 'ΐ') => 'ι',
            (Self::Greek, 'ό') => 'ο',
            (Self::Greek, 'ύ' | 'ϋ' | 'ΰ') => 'υ',
            (Self::Greek, 'ώ') => 'ω',
            (_, lower) => lower,
        }
    }
}

impl Clitics {
    #[inline]
    fn cut(self, word: &str) -> Cow<'_, str> {
        let rest = match self {
            Self::None => None,
            Self::Classic if word.ends_with('.') => return word.replace('.', "").into(),
            Self::Possessive | Self::Classic => {
                word.strip_suffix('s').and_then(|rest| rest.strip_suffix(APOSTROPHES))
            }
            Self::Elided(articles) => word
                .split_once(APOSTROPHES)
                .and_then(|(article, rest)| articles.contains(&article).then_some(rest)),
            Self::Suffixed => word.split_once(APOSTROPHES).map(|(rest, _)| rest),
        };
        rest.unwrap_or(word).into()
    }
}
