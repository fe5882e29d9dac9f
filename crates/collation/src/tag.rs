//! The first byte of a key.
//!
//! Its high four bits are the rank of the type in the collation. Its low four bits say what
//! follows, so that a reader can step over a key without knowing the collation.

use crate::Collation;
use crate::token::Token;

/// Ends a string, an array or an object. It is below every tag, so the shorter one sorts first.
pub(crate) const END: u8 = 0;

pub(crate) const SHAPE_MASK: u8 = 0x0f;
pub(crate) const SHAPE_BARE: u8 = 0;
pub(crate) const SHAPE_NUMBER: u8 = 1;
pub(crate) const SHAPE_STRING: u8 = 2;
pub(crate) const SHAPE_CONTAINER: u8 = 3;

impl Collation {
    #[inline]
    pub(crate) fn tag(self, token: Token<'_>) -> u8 {
        let (unicode_rank, raw_rank, shape) = match token {
            Token::End => return END,
            Token::Null => (1, 3, SHAPE_BARE),
            Token::False => (2, 2, SHAPE_BARE),
            Token::True => (3, 4, SHAPE_BARE),
            Token::Number(_) => (4, 1, SHAPE_NUMBER),
            Token::String(_) => (5, 7, SHAPE_STRING),
            Token::Array => (6, 6, SHAPE_CONTAINER),
            Token::Object => (7, 5, SHAPE_CONTAINER),
        };
        match self {
            Self::Unicode => (unicode_rank << 4) | shape,
            Self::Raw => (raw_rank << 4) | shape,
        }
    }
}
