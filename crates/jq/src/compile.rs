//! From text to a filter, or to an error that points at the place.

use jaq_core::compile::Undefined;
use jaq_core::load::{self, Arena, File, Loader};
use jaq_core::{Compiler, Filter};

use crate::evaluate::Metered;
use crate::library;

/// The parser recurses, at worst once for each byte, so this follows from `STACK_BYTES`. It has no
/// config key: a design document must compile on every server that it replicates to.
const TEXT_BYTES_MAX: usize = 16 << 10;

/// Levels of brackets, outside strings and comments.
const NESTING_MAX: usize = 64;

/// Characters of the program that an error quotes.
const EXCERPT_CHARS_MAX: usize = 24;

/// Why a program does not compile, and where.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{problem} at line {line}, column {column}, {place}")]
pub struct CompileError {
    problem: String,
    line: usize,
    column: usize,
    place: String,
}

impl CompileError {
    pub(crate) fn at(text: &str, offset: usize, problem: String) -> Self {
        let (before, after) = text.split_at_checked(offset).unwrap_or((text, ""));
        let excerpt: String = after.chars().take(EXCERPT_CHARS_MAX).collect();
        Self {
            problem,
            line: before.split('\n').count(),
            column: before.chars().rev().take_while(|&c| c != '\n').count() + 1,
            place: match excerpt.lines().next() {
                Some(excerpt) => format!("near `{excerpt}`"),
                None => "the end of the program".into(),
            },
        }
    }
}

/// Needs a stack of `STACK_BYTES`.
pub fn compile(text: &str) -> Result<Filter<Metered>, CompileError> {
    if text.len() > TEXT_BYTES_MAX {
        let problem = format!("the program passes {TEXT_BYTES_MAX} bytes");
        return Err(CompileError::at(text, text.floor_char_boundary(TEXT_BYTES_MAX), problem));
    }
    check_nesting(text)?;
    let fail = |found: Option<(&str, String)>| {
        let (part, problem) = found.unwrap_or((text, "invalid program".into()));
        // jaq names a place by a slice of the text, or by an unrelated empty string at its end.
        let offset = part.as_ptr().addr().wrapping_sub(text.as_ptr().addr());
        CompileError::at(text, offset, problem)
    };
    let arena = Arena::default();
    let modules =
        Loader::new(library::definitions())
            .load(&arena, File { code: text, path: () })
            .map_err(|errors| fail(errors.first().and_then(|(_, error)| describe_syntax(error))))?;
    load::import(&modules, |_| Err(String::new()))
        .map_err(|errors| fail(errors.first().and_then(|(_, error)| describe_syntax(error))))?;
    Compiler::default().with_funs(library::natives()).compile(modules).map_err(|errors| {
        let first = errors.first().and_then(|(_, names)| names.first());
        fail(first.map(|(name, kind)| (*name, describe_undefined(name, kind))))
    })
}

fn describe_syntax<'a>(error: &load::Error<&'a str>) -> Option<(&'a str, String)> {
    let expected = |place: &'a str, what: &str| (place, format!("expected {what}"));
    match error {
        load::Error::Io(errors) => {
            errors.first().map(|(path, _)| (*path, "nothing can be imported".into()))
        }
        load::Error::Lex(errors) => errors.first().map(|(what, at)| expected(at, what.as_str())),
        load::Error::Parse(errors) => errors.first().map(|(what, at)| expected(at, what.as_str())),
    }
}

fn describe_undefined(name: &str, kind: &Undefined) -> String {
    match kind {
        _ if library::IMPURE.contains(&name) => {
            format!("{name} is not allowed, since a program may depend only on its document,")
        }
        Undefined::Filter(arity) => format!("{name}/{arity} is not defined"),
        _ => format!("the {} {name} is not defined", kind.as_str()),
    }
}

fn check_nesting(text: &str) -> Result<(), CompileError> {
    let mut open = Vec::new();
    let mut bytes = text.bytes().enumerate();
    while let Some((offset, byte)) = bytes.next() {
        match (open.last() == Some(&b'"'), byte) {
            (true, b'\\') => open.extend(bytes.next().map(|(_, b)| b).filter(|&b| b == b'(')),
            (true, b'"') | (false, b')' | b']' | b'}') => drop(open.pop()),
            (false, b'"' | b'(' | b'[' | b'{') => open.push(byte),
            (false, b'#') => drop(bytes.find(|&(_, byte)| byte == b'\n')),
            _ => {}
        }
        if open.len() > NESTING_MAX {
            let problem = format!("the program nests deeper than {NESTING_MAX} levels");
            return Err(CompileError::at(text, offset, problem));
        }
    }
    Ok(())
}
