//! Rewrites the parts of a PCRE pattern that `fancy_regex` would refuse or read otherwise.
//!
//! | PCRE | means |
//! |---|---|
//! | `$`, `\Z` | the end, or just before a final line break |
//! | `\d`, `\w`, `\s` | ASCII only, unless the pattern begins with `(*UCP)` |
//! | `\h`, `\v` | horizontal and vertical white space |
//! | `\Q…\E`, `\<`, `\>` | plain text |
//! | `[`, `&&`, `~~` and `--` in a class | plain text |

use std::str::Chars;

pub(super) fn translate(mut source: &str) -> String {
    let mut has_unicode_classes = false;
    while let Some(option) =
        ["(*UTF8)", "(*UTF)", "(*UCP)"].iter().find(|option| source.starts_with(**option))
    {
        has_unicode_classes |= *option == "(*UCP)";
        source = &source[option.len()..];
    }
    let mut translator =
        Translator { rest: source.chars(), out: String::new(), has_unicode_classes };
    while let Some(character) = translator.rest.next() {
        match character {
            '\\' if translator.take("Z") => translator.end_anchor(r"\z"),
            '\\' => translator.escape(),
            '[' => translator.class(),
            '$' => translator.end_anchor("$"),
            other => translator.out.push(other),
        }
    }
    translator.out
}

struct Translator<'a> {
    rest: Chars<'a>,
    out: String,
    has_unicode_classes: bool,
}

impl Translator<'_> {
    fn take(&mut self, expected: &str) -> bool {
        self.rest.as_str().strip_prefix(expected).map(|after| self.rest = after.chars()).is_some()
    }

    fn end_anchor(&mut self, anchor: &str) {
        // Where nothing follows, the line break may be consumed. That spares a look-ahead, and so
        // keeps the search in linear time.
        if self.rest.as_str().is_empty() {
            self.out.extend([r"\n?", anchor]);
        } else {
            self.out.extend([r"(?=\n?", anchor, ")"]);
        }
    }

    /// Reads what follows a backslash. Classes nest in the output, so it may stand inside one.
    fn escape(&mut self) {
        let Some(letter) = self.rest.next() else { return self.out.push('\\') };
        let members = match letter.to_ascii_lowercase() {
            'd' if !self.has_unicode_classes => "0-9",
            'w' if !self.has_unicode_classes => "0-9A-Za-z_",
            's' if !self.has_unicode_classes => r"\x09-\x0d\x20",
            'h' => r"\x09\p{Zs}",
            'v' => r"\x0a-\x0d\x{85}\x{2028}\x{2029}",
            _ => {
                return match letter {
                    'Q' => self.quotation(),
                    'E' => {}
                    '<' | '>' => self.literal(letter),
                    _ => self.out.extend(['\\', letter]),
                };
            }
        };
        self.out.extend([if letter.is_ascii_uppercase() { "[^" } else { "[" }, members, "]"]);
    }

    fn quotation(&mut self) {
        while !self.take(r"\E")
            && let Some(character) = self.rest.next()
        {
            self.literal(character);
        }
    }

    fn literal(&mut self, character: char) {
        self.out.push_str(&format!(r"\x{{{:x}}}", u32::from(character)));
    }

    /// Reads what follows an opening bracket.
    fn class(&mut self) {
        let opening = if self.take("^") { "[^" } else { "[" };
        self.out.push_str(opening);
        if self.take("]") {
            self.literal(']');
        }
        while let Some(character) = self.rest.next() {
            match character {
                ']' => return self.out.push(']'),
                '\\' => self.escape(),
                '[' => self.bracket_in_class(),
                '&' | '~' => self.literal(character),
                '-' if self.out.ends_with('-') => self.literal('-'),
                other => self.out.push(other),
            }
        }
    }

    /// Keeps a named class such as `[:alpha:]`; any other bracket is text.
    fn bracket_in_class(&mut self) {
        let named = self.rest.as_str().strip_prefix(':').and_then(|inside| {
            let length =
                inside.find(|letter: char| !letter.is_ascii_lowercase() && letter != '^')?;
            let (name, after) = inside.split_at(length);
            Some((name, after.strip_prefix(":]")?))
        });
        let Some((name, after)) = named else { return self.literal('[') };
        self.out.extend(["[:", name, ":]"]);
        self.rest = after.chars();
    }
}
