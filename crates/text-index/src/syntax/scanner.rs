//! A place in a query, and the smallest pieces that can be read from it.

use super::SyntaxError;

/// Characters that end a bare word.
const DELIMITERS: &str = "!():^[]\"{}~";

#[derive(Clone, Copy)]
pub(super) struct Scanner<'a> {
    text: &'a str,
    /// In bytes.
    pub(super) at: usize,
}

impl<'a> Scanner<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self { text, at: 0 }
    }

    pub(super) fn error(&self, at: usize, reason: impl Into<String>) -> SyntaxError {
        SyntaxError::new(self.text, at, reason)
    }

    pub(super) fn expected(&self, what: &str) -> SyntaxError {
        let found = match self.rest().chars().next() {
            Some(character) => format!("found {character}"),
            None => "the query ends".to_owned(),
        };
        self.error(self.at, format!("expected {what}, but {found}"))
    }

    pub(super) fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    /// Skips white space, and shows the next character.
    pub(super) fn peek(&mut self) -> Option<char> {
        self.at = self.text.len() - self.rest().trim_start().len();
        self.rest().chars().next()
    }

    /// Takes `character` if it comes next.
    pub(super) fn take(&mut self, character: char) -> bool {
        let is_next = self.peek() == Some(character);
        if is_next {
            self.at += character.len_utf8();
        }
        is_next
    }

    /// Takes one of `words` if it comes next, whole.
    pub(super) fn take_keyword(&mut self, words: &[&str]) -> bool {
        self.peek();
        let is_next = |word: &&&str| {
            let after = self.rest().strip_prefix(**word);
            after.is_some_and(|after| after.chars().next().is_none_or(ends_word))
        };
        let found = words.iter().find(is_next);
        self.at += found.map_or(0, |word| word.len());
        found.is_some()
    }

    /// Takes a bare word, with its escapes left in. It may be empty.
    pub(super) fn word(&mut self) -> &'a str {
        self.until(ends_word)
    }

    /// Takes the text up to the first character that `ends` it and is not escaped.
    pub(super) fn until(&mut self, ends: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let mut is_escaped = false;
        let length = rest.find(|character| {
            let is_end = !is_escaped && ends(character);
            is_escaped = !is_escaped && character == '\\';
            is_end
        });
        let taken = &rest[..length.unwrap_or(rest.len())];
        self.at += taken.len();
        taken
    }

    /// Takes the text between two `mark`s, the first of which is next. Escapes are left in.
    pub(super) fn enclosed(&mut self, mark: char) -> Result<&'a str, SyntaxError> {
        let start = self.at;
        self.take(mark);
        let inner = self.until(|character| character == mark);
        if self.take(mark) {
            return Ok(inner);
        }
        Err(self.error(start, format!("this {mark} is never closed")))
    }

    /// Takes the number that directly follows `^` or `~`, if there is one.
    pub(super) fn factor(&mut self) -> Result<Option<f32>, SyntaxError> {
        let start = self.at;
        let word = self.word();
        if word.is_empty() {
            return Ok(None);
        }
        let is_plain = word.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
        match word.parse::<f32>() {
            Ok(number) if is_plain && number.is_finite() => Ok(Some(number)),
            _ => Err(self.error(start, "expected a number that is not negative")),
        }
    }
}

fn ends_word(character: char) -> bool {
    character.is_whitespace() || DELIMITERS.contains(character)
}

/// Resolves `\x` and `\uXXXX`, and gives each character with whether it was escaped.
pub(super) fn decode(raw: &str) -> Result<Vec<(char, bool)>, &'static str> {
    let mut decoded = Vec::new();
    let mut rest = raw;
    while let Some((plain, escape)) = rest.split_once('\\') {
        decoded.extend(plain.chars().map(|character| (character, false)));
        rest = &rest[plain.len()..];
        // A character may take two \u escapes, so a run of them is decoded together.
        let mut units = Vec::new();
        while let Some(after) = rest.strip_prefix("\\u") {
            let digits = after.get(..4).filter(|digits| !digits.starts_with('+'));
            let unit = digits.and_then(|digits| u16::from_str_radix(digits, 16).ok());
            units.push(unit.ok_or("\\u must be followed by four hexadecimal digits")?);
            rest = &after[4..];
        }
        if units.is_empty() {
            let character = escape.chars().next().ok_or("nothing follows the last \\")?;
            decoded.push((character, true));
            rest = &escape[character.len_utf8()..];
        }
        for character in char::decode_utf16(units) {
            decoded.push((character.map_err(|_| "\\u gives half of a surrogate pair")?, true));
        }
    }
    decoded.extend(rest.chars().map(|character| (character, false)));
    Ok(decoded)
}

/// The text that `raw` stands for.
pub(super) fn unescape(raw: &str) -> Result<String, &'static str> {
    Ok(decode(raw)?.into_iter().map(|(character, _)| character).collect())
}
