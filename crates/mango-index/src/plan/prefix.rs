//! The text with which every match of an anchored `$regex` begins.

/// The prefix of `pattern`; `None` if it has none, or if that is in any doubt.
pub(super) fn of(pattern: &str) -> Option<String> {
    let mut rest = pattern.strip_prefix('^').or_else(|| pattern.strip_prefix(r"\A"))?;
    if may_have_alternative(rest) {
        return None;
    }
    let mut prefix = String::new();
    loop {
        let mut characters = rest.chars();
        match characters.next() {
            Some('\\') => match characters.next() {
                Some(escaped) if escaped.is_ascii_punctuation() => prefix.push(escaped),
                _ => break,
            },
            Some(plain) if !".^$|?*+()[]{}".contains(plain) => prefix.push(plain),
            _ => break,
        }
        rest = characters.as_str();
    }
    // A repeat makes the last character optional, even across a comment or an empty quotation.
    if ["?", "*", "+", "{", "(?", r"\Q", r"\E"].iter().any(|start| rest.starts_with(start)) {
        prefix.pop();
    }
    (!prefix.is_empty()).then_some(prefix)
}

/// Whether a `|` may stand outside all groups, where it would escape the anchor.
fn may_have_alternative(pattern: &str) -> bool {
    // Classes, escapes and comments can hide a parenthesis.
    if pattern.contains(['[', '\\', '#']) {
        return pattern.contains('|');
    }
    let mut depth = 0_usize;
    pattern.chars().any(|character| {
        match character {
            '(' => depth += 1,
            ')' => depth = depth.saturating_sub(1),
            _ => {}
        }
        character == '|' && depth == 0
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_what_every_match_begins_with_is_a_prefix() {
        let cases = [
            ("^abc", Some("abc")),
            (r"\Aa\.b.*", Some("a.b")),
            ("^abc?", Some("ab")),
            ("^ab{0,2}", Some("a")),
            ("^ab(c|d)", Some("ab")),
            ("^ab(?#note)*", Some("a")),
            ("^ab|c", None),
            ("^a[(]|c", None),
            ("(?i)^ab", None),
            ("^a*", None),
            ("ab", None),
        ];
        for (pattern, prefix) in cases {
            assert_eq!(super::of(pattern).as_deref(), prefix, "{pattern}");
        }
    }
}
