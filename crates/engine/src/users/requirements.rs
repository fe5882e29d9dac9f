//! `password_regexp`: patterns that every new password must match.
//!
//! The value is an Erlang list of patterns, each alone or with a reason:
//! `[{".{10,}", "Use ten characters."}, "[0-9]"]`.

use fancy_regex::Regex;

use crate::{Error, Result};

struct Requirement {
    pattern: Regex,
    reason: String,
}

/// Refuses a password that misses a requirement, and any password if they cannot be read.
pub(super) fn check(list: &str, password: &str) -> Result<()> {
    let Some(requirements) = parse(list) else {
        tracing::error!("[chttpd_auth] password_regexp is not a list of valid patterns");
        return Err(Error::Forbidden("Server cannot hash passwords at this time.".into()));
    };
    let is_met = |wanted: &&Requirement| wanted.pattern.is_match(password).unwrap_or(false);
    match requirements.iter().find(|wanted| !is_met(wanted)) {
        None => Ok(()),
        Some(Requirement { reason, .. }) => {
            let text = format!("Password does not conform to requirements. {reason}");
            Err(Error::BadRequest(text.trim_end().to_owned()))
        }
    }
}

fn parse(list: &str) -> Option<Vec<Requirement>> {
    let mut requirements: Vec<Requirement> = Vec::new();
    if list.is_empty() {
        return Some(requirements);
    }
    let mut characters = list.strip_prefix('[')?.strip_suffix(']')?.chars();
    let (mut is_in_tuple, mut expects_reason) = (false, false);
    while let Some(character) = characters.next() {
        match character {
            '{' if !is_in_tuple => is_in_tuple = true,
            '}' if is_in_tuple => (is_in_tuple, expects_reason) = (false, false),
            '"' if expects_reason => requirements.last_mut()?.reason = string(&mut characters)?,
            '"' => {
                let pattern = Regex::new(&string(&mut characters)?).ok()?;
                requirements.push(Requirement { pattern, reason: String::new() });
                expects_reason = is_in_tuple;
            }
            ',' | ' ' | '\t' => {}
            _ => return None,
        }
    }
    (!is_in_tuple).then_some(requirements)
}

/// The rest of a string whose opening quote has been read.
fn string(characters: &mut std::str::Chars<'_>) -> Option<String> {
    let mut text = String::new();
    loop {
        match characters.next()? {
            '"' => return Some(text),
            '\\' => match characters.next()? {
                escaped @ ('\\' | '"') => text.push(escaped),
                other => text.extend(['\\', other]),
            },
            plain => text.push(plain),
        }
    }
}
