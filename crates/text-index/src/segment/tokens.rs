//! Carries analyzed text into tantivy, whose own way to do that allocates for every token.
//!
//! A value is one string: the prefix of its field, then its tokens. Each of those is the distance
//! from the previous position, its length in bytes, and its text; the numbers are one `char` each.

use tantivy::tokenizer::{Token, TokenStream, Tokenizer};

use crate::schema::clipped;

/// The last `char` before the surrogates.
const NUMBER_MAX: char = '\u{d7ff}';

/// The tokens of one value.
#[derive(Default)]
pub(super) struct Tokens {
    packed: String,
    position: u32,
}

impl Tokens {
    /// Begins another value.
    pub fn restart(&mut self, prefix: &str) {
        self.packed.clear();
        self.position = 0;
        self.push(0, prefix);
    }

    pub fn push(&mut self, position: u32, token: &str) {
        let token = clipped(token);
        for number in [position.saturating_sub(self.position), token.len() as u32] {
            self.packed.push(char::from_u32(number).unwrap_or(NUMBER_MAX));
        }
        self.packed.push_str(token);
        self.position = self.position.max(position);
    }

    pub fn packed(&self) -> &str {
        &self.packed
    }
}

/// Reads [`Tokens`] back.
#[derive(Clone, Default)]
pub(super) struct Unpacker(Token);

pub(super) struct Unpacked<'a> {
    prefix_bytes: usize,
    rest: &'a str,
    token: &'a mut Token,
}

impl Tokenizer for Unpacker {
    type TokenStream<'a> = Unpacked<'a>;

    fn token_stream<'a>(&'a mut self, packed: &'a str) -> Unpacked<'a> {
        let (_, prefix, rest) = split_token(packed).unwrap_or_default();
        self.0.reset();
        self.0.position = 0;
        self.0.text.push_str(prefix);
        Unpacked { prefix_bytes: prefix.len(), rest, token: &mut self.0 }
    }
}

impl TokenStream for Unpacked<'_> {
    fn advance(&mut self) -> bool {
        let Some((distance, text, rest)) = split_token(self.rest) else { return false };
        self.rest = rest;
        self.token.position += distance;
        self.token.text.truncate(self.prefix_bytes);
        self.token.text.push_str(text);
        true
    }

    fn token(&self) -> &Token {
        self.token
    }

    fn token_mut(&mut self) -> &mut Token {
        self.token
    }
}

fn split_token(packed: &str) -> Option<(usize, &str, &str)> {
    let mut chars = packed.chars();
    let (distance, length) = (chars.next()? as usize, chars.next()? as usize);
    let (text, rest) = chars.as_str().split_at_checked(length)?;
    Some((distance, text, rest))
}
