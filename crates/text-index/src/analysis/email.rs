//! Finds mail addresses and URLs, and splits what lies between them into ordinary words.

use super::words;

/// Splits `text`, which has no white space, counting from `offset`.
pub(super) fn split(text: &str, offset: usize, word: &mut impl FnMut(usize, usize)) {
    let mut done = 0;
    for (at, mark) in text.match_indices(['@', ':']) {
        if at < done {
            continue;
        }
        let (before, after) = (&text[done..at], &text[at + 1..]);
        let lengths = if mark == "@" { address(before, after) } else { url(before, after) };
        if let Some((head, tail)) = lengths {
            let (start, end) = (at - head, at + 1 + tail);
            words::split(&text[done..start], offset + done, word);
            word(offset + start, offset + end);
            done = end;
        }
    }
    words::split(&text[done..], offset + done, word);
}

/// The lengths of the mailbox that ends `before` and the domain that starts `after`.
fn address(before: &str, after: &str) -> Option<(usize, usize)> {
    let mailbox = suffix(before, |c| c.is_ascii_alphanumeric() || "._%+-'".contains(c));
    let mailbox = mailbox.trim_start_matches(['.', '\'']);
    let domain = prefix(after, |c| c.is_ascii_alphanumeric() || ".-".contains(c));
    let domain = domain.trim_end_matches(['.', '-']);
    (!mailbox.is_empty() && domain.contains('.')).then_some((mailbox.len(), domain.len()))
}

/// The lengths of the scheme that ends `before` and the rest of the URL, which starts `after`.
fn url(before: &str, after: &str) -> Option<(usize, usize)> {
    let scheme = suffix(before, |c| c.is_ascii_alphabetic());
    let is_known = |known: &&str| known.eq_ignore_ascii_case(scheme);
    if !after.starts_with("//") || !["http", "https", "ftp", "file"].iter().any(is_known) {
        return None;
    }
    let rest = prefix(after, |c| c.is_ascii_graphic() && !"<>\"".contains(c));
    let rest = rest.trim_end_matches(['.', ',', ';', ':', '!', '?', '\'', ')', ']']);
    Some((scheme.len(), rest.len()))
}

fn prefix(text: &str, belongs: impl Fn(char) -> bool) -> &str {
    &text[..text.len() - text.trim_start_matches(belongs).len()]
}

fn suffix(text: &str, belongs: impl Fn(char) -> bool) -> &str {
    &text[text.trim_end_matches(belongs).len()..]
}
