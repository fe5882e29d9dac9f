//! Rewrites Lucene's regular expressions in the syntax of the `regex` crate.
//!
//! Lucene has no anchors, flags or lazy repeats, so `^` and `$` are literal and `a*?` is `(a*)?`.
//! It adds `"literal"`, `@` for any text, `#` for no text, and `<1-12>` for a range of numbers.

use std::str::Chars;

/// A range of numbers becomes one alternative for each.
const INTERVAL_NUMBERS_MAX: u64 = 1000;

/// Repeats of repeats each add a group, which costs a copy of the pattern.
const STACKED_REPEATS_MAX: usize = 16;

/// Bounds what ranges of numbers expand to. A longer pattern would not compile to an automaton.
const TRANSLATION_BYTES_MAX: usize = 64 * 1024;

/// Translates `pattern`, passing its literal text through `fold`.
pub(super) fn translate(pattern: &str, fold: impl Fn(&str) -> String) -> Result<String, String> {
    let literal = |text: &str| regex_syntax::escape(&fold(text));
    let mut out = String::new();
    let mut characters = pattern.chars();
    // Where the last thing that can be repeated starts, and where the open groups do.
    let (mut atom, mut groups) = (None, Vec::new());
    let (mut follows_repeat, mut stacked_repeats) = (false, 0);
    while let Some(character) = characters.next() {
        if out.len() > TRANSLATION_BYTES_MAX {
            return Err("the regular expression is too large".into());
        }
        if let ('*' | '+' | '?' | '{', Some(start)) = (character, atom) {
            if follows_repeat {
                stacked_repeats += 1;
                if stacked_repeats > STACKED_REPEATS_MAX {
                    return Err("the regular expression has too many repeats of repeats".into());
                }
                out.insert(start, '(');
                out.push(')');
            }
            out.push(character);
            if character == '{' {
                out.push_str(until(&mut characters, '}')?);
                out.push('}');
            }
            follows_repeat = true;
            continue;
        }
        (atom, follows_repeat) = (Some(out.len()), false);
        match character {
            '(' | '|' => {
                groups.extend(atom.take().filter(|_| character == '('));
                out.push(character);
            }
            ')' => {
                atom = groups.pop();
                out.push(')');
            }
            '.' => out.push_str("[\\s\\S]"),
            '@' => out.push_str("([\\s\\S]*)"),
            '#' => out.push_str("[^\\s\\S]"),
            '"' => out.push_str(&format!("({})", literal(until(&mut characters, '"')?))),
            '<' => out.push_str(&interval(until(&mut characters, '>')?)?),
            '[' => class(&mut characters, &literal, &mut out)?,
            '\\' => out.push_str(&escape(&mut characters, &literal)?),
            '&' | '~' | '*' | '+' | '?' | '{' => {
                return Err(format!(
                    "a regular expression cannot have {character} here; write \\{character} to find one"
                ));
            }
            _ => out.push_str(&literal(character.encode_utf8(&mut [0; 4]))),
        }
    }
    match regex_syntax::ast::parse::Parser::new().parse(&out) {
        Ok(_) => Ok(out),
        Err(error) => Err(format!("the regular expression is not valid: {}", error.kind())),
    }
}

fn until<'a>(characters: &mut Chars<'a>, close: char) -> Result<&'a str, String> {
    let (inner, rest) = characters.as_str().split_once(close).ok_or_else(|| lacks(close))?;
    *characters = rest.chars();
    Ok(inner)
}

fn lacks(close: char) -> String {
    format!("the regular expression lacks a closing {close}")
}

/// Translates what follows a `\`. The named classes are ASCII, as in Lucene.
fn escape(characters: &mut Chars, literal: &impl Fn(&str) -> String) -> Result<String, String> {
    let class = match characters.next().ok_or("nothing follows the last \\")? {
        'd' => "[0-9]",
        'D' => "[^0-9]",
        's' => "[ \\t\\n\\r]",
        'S' => "[^ \\t\\n\\r]",
        'w' => "[0-9A-Za-z_]",
        'W' => "[^0-9A-Za-z_]",
        character => return Ok(literal(character.encode_utf8(&mut [0; 4]))),
    };
    Ok(class.to_owned())
}

/// Translates what follows a `[`.
fn class(
    characters: &mut Chars,
    literal: &impl Fn(&str) -> String,
    out: &mut String,
) -> Result<(), String> {
    out.push('[');
    if let Some(rest) = characters.as_str().strip_prefix('^') {
        out.push('^');
        *characters = rest.chars();
    }
    let first = out.len();
    loop {
        match characters.next().ok_or_else(|| lacks(']'))? {
            ']' if out.len() > first => break,
            '-' if out.len() > first && !out.ends_with('-') => out.push('-'),
            '\\' => out.push_str(&escape(characters, literal)?),
            character => out.push_str(&literal(character.encode_utf8(&mut [0; 4]))),
        }
    }
    out.push(']');
    Ok(())
}

/// Ends written with as many digits fix the width; otherwise leading zeros are free.
fn interval(inner: &str) -> Result<String, String> {
    let invalid = || "<…> in a regular expression takes a range of numbers, such as <1-12>";
    let (from, to) = inner.split_once('-').ok_or_else(invalid)?;
    let (Ok(low), Ok(high)) = (from.parse::<u32>(), to.parse::<u32>()) else {
        return Err(invalid().into());
    };
    if u64::from(low.abs_diff(high)) >= INTERVAL_NUMBERS_MAX || from.len().max(to.len()) > 10 {
        return Err(format!("<…> can span at most {INTERVAL_NUMBERS_MAX} numbers of 10 digits"));
    }
    let (zeros, width) = if from.len() == to.len() { ("", from.len()) } else { ("0*", 0) };
    let numbers: Vec<String> =
        (low.min(high)..=low.max(high)).map(|number| format!("{number:0width$}")).collect();
    Ok(format!("({zeros}({}))", numbers.join("|")))
}
