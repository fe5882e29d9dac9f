//! The order of strings. The bytes written here never include zero, which ends a string's key.

use std::cmp::Ordering;
use std::sync::LazyLock;

use icu_collator::CollatorBorrowed;
use icu_collator_data::{cldr_tag, unicode_tag};

use crate::{Collation, ascii};

/// Names all that keys depend on. It belongs in the hash of every index that stores keys, so that
/// a new layout or a new collator rebuilds the index.
pub const FINGERPRINT: &str = concat!(
    "layout 1, icu_collator 2.4.1, icu_collator_data 2.4.0, CLDR ",
    cldr_tag!(),
    ", Unicode ",
    unicode_tag!()
);

/// In an ICU sort key, this byte parts the letters from the accents, and those from the case.
pub(crate) const LEVEL_SEPARATOR: u8 = 1;

/// The root locale at tertiary strength, as CouchDB opens it.
#[expect(clippy::expect_used, reason = "the root collation is compiled into the program")]
pub(crate) static COLLATOR: LazyLock<CollatorBorrowed<'static>> = LazyLock::new(|| {
    CollatorBorrowed::try_new(Default::default(), Default::default()).expect("root collation data")
});

impl Collation {
    /// Compares two strings.
    #[inline]
    pub fn compare_str(self, left: &str, right: &str) -> Ordering {
        match self {
            Self::Unicode => COLLATOR.compare(left, right),
            Self::Raw => left.cmp(right),
        }
    }

    pub(crate) fn write_text(self, out: &mut Vec<u8>, text: &str) {
        match self {
            Self::Unicode if ascii::is_printable(text) => ascii::write_key(out, text),
            Self::Unicode => {
                let Ok(()) = COLLATOR.write_sort_key_to(text, out);
            }
            // UTF-8 has no byte 0xff, so there is room to move every byte off zero.
            Self::Raw => out.extend(text.bytes().map(|byte| byte + 1)),
        }
    }

    /// Appends bytes that [`write_text`](Self::write_text) begins with for every string that
    /// begins with `prefix`.
    pub(crate) fn write_text_prefix(self, out: &mut Vec<u8>, prefix: &str) {
        if self == Self::Raw {
            return self.write_text(out, prefix);
        }
        let start = out.len();
        self.write_text(out, prefix.trim_end_matches(|last| !is_settled(last)));
        if let Some(letters) = memchr::memchr(LEVEL_SEPARATOR, &out[start..]) {
            out.truncate(start + letters);
        }
    }
}

/// Whether `character` is known to sort as the same letter whatever follows it.
///
/// Some do not: `и` and a breve make `й`, and a Thai vowel changes places with the next consonant.
fn is_settled(character: char) -> bool {
    match character {
        'И' | 'Й' | 'Ѝ' | 'и' | 'й' | 'ѝ' => false,
        // Latin, Greek, Cyrillic and Hebrew letters.
        '\0'..='\u{24f}'
        | '\u{386}'..='\u{3ce}'
        | '\u{400}'..='\u{45f}'
        | '\u{5d0}'..='\u{5ea}' => true,
        // Kana, Han and Hangul.
        '\u{3041}'..='\u{3096}' | '\u{30a1}'..='\u{30fa}' => true,
        '\u{4e00}'..='\u{9fff}' | '\u{ac00}'..='\u{d7a3}' => true,
        _ => false,
    }
}
