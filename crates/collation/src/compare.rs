//! Comparing two values without writing their keys.

use std::cmp::Ordering;

use chaise_document::Json;

use crate::token::{Token, Tokens, text_of};
use crate::{Collation, number};

impl Collation {
    /// Compares two values as their keys would compare. It reads only up to the first difference.
    pub fn compare(self, left: Json<'_>, right: Json<'_>) -> Ordering {
        // While their tokens are equal the values have the same shape, so they end together.
        Tokens::of(left)
            .zip(Tokens::of(right))
            .map(|(left, right)| self.compare_tokens(left, right))
            .find(|order| order.is_ne())
            .unwrap_or(Ordering::Equal)
    }

    #[inline]
    fn compare_tokens(self, left: Token<'_>, right: Token<'_>) -> Ordering {
        match (left, right) {
            (Token::String(left), Token::String(right)) if left != right => {
                self.compare_str(&text_of(left), &text_of(right))
            }
            (Token::Number(left), Token::Number(right)) if left != right => {
                number::compare(left, right)
            }
            _ => self.tag(left).cmp(&self.tag(right)),
        }
    }
}
