//! Sets of values as ranges of bytes. A range also holds its keys when other bytes follow them.

use std::ops::Range;

use chaise_document::Json;
use chaise_document::json::Kind;

use crate::Collation;
use crate::token::Token;

/// All that begins with `prefix`, which is a key or the beginning of one.
///
/// For a whole key, `end` is above that value with any id after it, and below every greater value.
pub fn starting_with(prefix: Vec<u8>) -> Range<Vec<u8>> {
    let end = match prefix.iter().rposition(|&byte| byte != 0xff) {
        Some(last) => [&prefix[..last], &[prefix[last] + 1]].concat(),
        None => vec![0xff],
    };
    prefix..end
}

impl Collation {
    /// The values that equal `value`.
    pub fn value_range(self, value: Json<'_>) -> Range<Vec<u8>> {
        starting_with(self.key(value))
    }

    /// The values of one type. In the raw collation, `null` lies between the two booleans.
    pub fn type_range(self, kind: Kind) -> Range<Vec<u8>> {
        let first = match kind {
            Kind::Null => Token::Null,
            Kind::Bool => Token::False,
            Kind::Number => Token::Number(&[]),
            Kind::String => Token::String(&[]),
            Kind::Array => Token::Array,
            Kind::Object => Token::Object,
        };
        let last = if kind == Kind::Bool { Token::True } else { first };
        vec![self.tag(first)]..vec![self.tag(last) + 1]
    }

    /// The arrays that begin with the elements `leading`.
    pub fn array_prefix_range<'a>(
        self,
        leading: impl IntoIterator<Item = Json<'a>>,
    ) -> Range<Vec<u8>> {
        let mut prefix = Vec::new();
        self.begin_array(&mut prefix);
        for element in leading {
            self.write_key(&mut prefix, element);
        }
        starting_with(prefix)
    }

    /// A range that holds every string that begins with `prefix`.
    ///
    /// In the Unicode collation it holds others too, such as those that differ in case or accents,
    /// so check each string found.
    pub fn string_prefix_range(self, prefix: &str) -> Range<Vec<u8>> {
        let mut bytes = vec![self.tag(Token::String(&[]))];
        self.write_text_prefix(&mut bytes, prefix);
        starting_with(bytes)
    }
}
