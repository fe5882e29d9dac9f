//! The words of Lucene's classic analyzer.
//!
//! A word is a run of letters and digits, or the longest chain of such runs, joined by single
//! marks, that has a known shape: `o'neil`, `at&t`, `a.b.com`, `a@b.com`, `u.s.a.` or `x-15/b`.

use super::words;

/// Bounds the look ahead from each word.
const PARTS_MAX: usize = 32;

/// Splits `text`, which has no white space, counting from `offset`.
pub(super) fn split(text: &str, offset: usize, word: &mut impl FnMut(usize, usize)) {
    if text.contains(needs_unicode_rules) {
        return words::split(text, offset, word);
    }
    let mut done = 0;
    while let Some(skipped) = text[done..].find(char::is_alphanumeric) {
        let start = done + skipped;
        done = start + word_length(&text[start..]);
        word(offset + start, offset + done);
    }
}

/// Combining marks, and the scripts of South and East Asia.
fn needs_unicode_rules(character: char) -> bool {
    matches!(character, '\u{300}'..='\u{36f}' | '\u{900}'..='\u{17ff}' | '\u{2e80}'..)
}

fn word_length(text: &str) -> usize {
    let first = part(text);
    let (mut end, mut longest) = (first.len(), first.len());
    let mut marks = String::new();
    let (mut is_alphabetic, mut is_initials) = (is_letters(first), first.chars().count() == 1);
    // In a product number, every second part has a digit.
    let mut has_digits = [!is_alphabetic, true];
    while marks.len() < PARTS_MAX {
        let Some(rest) = text[end..].strip_prefix(|c| "._-/,@&'".contains(c)) else { break };
        let next = part(rest);
        if next.is_empty() {
            break;
        }
        marks.push_str(&text[end..=end]);
        end += 1 + next.len();
        is_alphabetic &= is_letters(next);
        is_initials &= next.chars().count() == 1;
        has_digits[marks.len() % 2] &= !is_letters(next);

        let is_dotted = only(&marks, ".");
        if is_dotted && is_alphabetic && is_initials && text[end..].starts_with('.') {
            longest = end + 1;
        } else if is_dotted
            || is_address(&marks)
            || (is_alphabetic && (only(&marks, "'") || marks == "&" || marks == "@"))
            || (has_digits.contains(&true) && only(&marks, "._-/,"))
        {
            longest = end;
        }
    }
    longest
}

fn part(text: &str) -> &str {
    &text[..text.find(|c: char| !c.is_alphanumeric()).unwrap_or(text.len())]
}

fn is_letters(part: &str) -> bool {
    !part.contains(char::is_numeric)
}

fn is_address(marks: &str) -> bool {
    marks.split_once('@').is_some_and(|(mailbox, domain)| {
        only(mailbox, "._-") && !domain.is_empty() && only(domain, ".-")
    })
}

fn only(marks: &str, allowed: &str) -> bool {
    marks.chars().all(|mark| allowed.contains(mark))
}
