//! Normalised JSON as a flat run of tokens, so that depth costs no stack.

use std::borrow::Cow;

use chaise_document::Json;

#[derive(Clone, Copy)]
pub(crate) enum Token<'a> {
    /// Closes an array or an object.
    End,
    Null,
    False,
    True,
    Number(&'a [u8]),
    /// A string or the name of a member, with its quotes.
    String(&'a [u8]),
    Array,
    Object,
}

/// The text that a string token stands for.
#[inline]
pub(crate) fn text_of(quoted: &[u8]) -> Cow<'_, str> {
    Json::new(quoted).as_str().unwrap_or_default()
}

pub(crate) struct Tokens<'a>(&'a [u8]);

impl<'a> Tokens<'a> {
    #[inline]
    pub fn of(value: Json<'a>) -> Self {
        Self(value.bytes())
    }

    #[inline]
    fn advance(&mut self, length: usize) -> &'a [u8] {
        let (taken, rest) = self.0.split_at(length.min(self.0.len()));
        self.0 = rest;
        taken
    }

    #[inline]
    fn string_length(&self) -> usize {
        let mut position = 1;
        while let Some(rest) = self.0.get(position..)
            && let Some(offset) = memchr::memchr2(b'"', b'\\', rest)
        {
            if rest[offset] == b'"' {
                return position + offset + 1;
            }
            position += offset + 2;
        }
        self.0.len()
    }

    #[inline]
    fn number_length(&self) -> usize {
        let end = self.0.iter().position(|byte| matches!(byte, b',' | b']' | b'}'));
        end.unwrap_or(self.0.len())
    }
}

impl<'a> Iterator for Tokens<'a> {
    type Item = Token<'a>;

    #[inline]
    fn next(&mut self) -> Option<Token<'a>> {
        if let [b',' | b':', rest @ ..] = self.0 {
            self.0 = rest;
        }
        let (token, length) = match self.0.first()? {
            b'"' => return Some(Token::String(self.advance(self.string_length()))),
            b'-' | b'0'..=b'9' => return Some(Token::Number(self.advance(self.number_length()))),
            b'[' => (Token::Array, 1),
            b'{' => (Token::Object, 1),
            b']' | b'}' => (Token::End, 1),
            b't' => (Token::True, "true".len()),
            b'f' => (Token::False, "false".len()),
            _ => (Token::Null, "null".len()),
        };
        self.advance(length);
        Some(token)
    }
}
