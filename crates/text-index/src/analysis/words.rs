//! Word boundaries as in Unicode's annex 29, and by dictionary or model where words have no spaces.
//!
//! No word spans a space, so each stretch between spaces is split by itself: by a short loop if
//! it is ASCII, and by ICU otherwise.

use icu_segmenter::WordSegmenter;
use icu_segmenter::options::{WordBreakInvariantOptions, WordBreakOptions};

/// ICU's time grows with the square of an unspaced run, so it is given no more than this at once.
const PIECE_BYTES_MAX: usize = 2048;

thread_local! {
    static SEGMENTER: WordSegmenter = segmenter();
}

/// Annex 29 and Lucene keep `a:b` whole, which ICU does only under its Swedish rules.
fn segmenter() -> WordSegmenter {
    let swedish = "sv".parse().ok();
    let mut options = WordBreakOptions::default();
    options.content_locale = swedish.as_ref();
    WordSegmenter::try_new_auto(options).unwrap_or_else(|_| {
        WordSegmenter::new_auto(WordBreakInvariantOptions::default()).static_to_owned()
    })
}

/// Calls `word` with the start and end of each word, counted from `offset`.
pub(super) fn split(text: &str, offset: usize, word: &mut impl FnMut(usize, usize)) {
    let bytes = text.as_bytes();
    let mut start = 0;
    while start < bytes.len() {
        let (mut end, mut is_ascii, mut is_one_word) = (start, true, true);
        while end < bytes.len() && bytes[end] > b' ' {
            is_ascii &= bytes[end].is_ascii();
            is_one_word &= bytes[end].is_ascii_alphanumeric();
            end += 1;
        }
        if !is_ascii {
            split_unicode(&text[start..end], offset + start, word);
        } else if !is_one_word {
            split_ascii(&bytes[start..end], offset + start, word);
        } else if start < end {
            word(offset + start, offset + end);
        }
        start = end + 1;
    }
}

fn split_ascii(bytes: &[u8], offset: usize, word: &mut impl FnMut(usize, usize)) {
    let mut start = 0;
    while start < bytes.len() {
        let (mut end, mut has_substance) = (start, false);
        while let Some(&byte) = bytes.get(end) {
            if byte.is_ascii_alphanumeric() {
                has_substance = true;
            } else if byte != b'_' && !(end > start && joins(&bytes[end - 1..])) {
                break;
            }
            end += 1;
        }
        if has_substance {
            word(offset + start, offset + end);
        }
        start = end + 1;
    }
}

/// Whether the second byte is a mark that holds the first and the third together.
fn joins(bytes: &[u8]) -> bool {
    matches!(
        bytes,
        [b'a'..=b'z' | b'A'..=b'Z', b'.' | b'\'' | b':', b'a'..=b'z' | b'A'..=b'Z', ..]
            | [b'0'..=b'9', b'.' | b'\'' | b',' | b';', b'0'..=b'9', ..]
    )
}

fn split_unicode(mut text: &str, mut offset: usize, word: &mut impl FnMut(usize, usize)) {
    while !text.is_empty() {
        let (piece, rest) = text.split_at(piece_length(text));
        SEGMENTER.with(|segmenter| {
            let mut start = 0;
            for end in segmenter.as_borrowed().segment_str(piece) {
                if piece.get(start..end).is_some_and(|part| part.contains(char::is_alphanumeric)) {
                    word(offset + start, offset + end);
                }
                start = end;
            }
        });
        offset += piece.len();
        text = rest;
    }
}

/// How much of `text` to segment at once; a cut falls between clauses if it can.
fn piece_length(text: &str) -> usize {
    if text.len() <= PIECE_BYTES_MAX {
        return text.len();
    }
    let most = &text[..text.floor_char_boundary(PIECE_BYTES_MAX)];
    let pause = most.rfind(['。', '、', '，', '！', '？', '\u{3000}', '\u{a0}', '\u{200b}']);
    pause.filter(|&at| at > 0).unwrap_or(most.len())
}
