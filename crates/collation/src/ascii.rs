//! ICU's sort keys for printable ASCII, written from a table in a fraction of the collator's time.
//!
//! Each of these characters is one collation element, whatever stands beside it, and has no accent.
//! So a key is the letters' weights, a run of "no accent", and the case. The weights are asked of
//! the collator; the way in which it shortens runs is repeated here, and a test compares the two.

use std::sync::LazyLock;

use crate::text::{COLLATOR, LEVEL_SEPARATOR};

/// The weight of "no accent" and of "lower case", from which the length of a last run counts up.
const COMMON: u8 = 0x05;
/// The case weight of a capital.
const CAPITAL: u8 = 0xdc;
/// The length of a run before a capital counts down from this.
const BEFORE_CAPITAL: u8 = 0xc5;

/// The longest runs that one byte stands for. `COMMON` plus this, less one, begins a longer run.
const ACCENT_RUN_MAX: u8 = 0x21;
const CASE_RUN_MAX: u8 = 0x61;

/// The weight of each printable character as a letter, from the space on.
static LETTERS: LazyLock<Vec<Vec<u8>>> = LazyLock::new(|| {
    let weight = |character: char| {
        let mut key = Vec::new();
        let Ok(()) = COLLATOR.write_sort_key_to(character.encode_utf8(&mut [0; 4]), &mut key);
        key.into_iter().take_while(|&byte| byte != LEVEL_SEPARATOR).collect()
    };
    (' '..='~').map(weight).collect()
});

/// Whether [`write_key`] can take `text`.
#[inline]
pub(crate) fn is_printable(text: &str) -> bool {
    text.bytes().all(|byte| matches!(byte, b' '..=b'~'))
}

/// Appends the sort key of a text that [`is_printable`].
pub(crate) fn write_key(out: &mut Vec<u8>, text: &str) {
    let letters = &*LETTERS;
    for byte in text.bytes() {
        match letters[usize::from(byte - b' ')].as_slice() {
            [only] => out.push(*only),
            weight => out.extend_from_slice(weight),
        }
    }
    out.push(LEVEL_SEPARATOR);
    write_run(out, text.len(), ACCENT_RUN_MAX, |rest| COMMON + rest);
    out.push(LEVEL_SEPARATOR);
    let mut run = 0;
    for byte in text.bytes() {
        if byte.is_ascii_uppercase() {
            write_run(out, std::mem::take(&mut run), CASE_RUN_MAX, |rest| BEFORE_CAPITAL - rest);
            out.push(CAPITAL);
        } else {
            run += 1;
        }
    }
    write_run(out, run, CASE_RUN_MAX, |rest| COMMON + rest);
}

#[inline]
fn write_run(out: &mut Vec<u8>, length: usize, run_max: u8, last_byte: impl Fn(u8) -> u8) {
    let Some(beyond_first) = length.checked_sub(1) else { return };
    out.extend(std::iter::repeat_n(COMMON + run_max - 1, beyond_first / usize::from(run_max)));
    out.push(last_byte((beyond_first % usize::from(run_max)) as u8));
}
