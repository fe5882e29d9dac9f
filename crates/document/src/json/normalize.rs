//! Validating JSON and bringing it to its normal form.

use std::hash::{BuildHasher, Hasher};

use foldhash::fast::RandomState;
use smallvec::SmallVec;

use super::DEPTH_CEILING;
use super::duplicates::{Member, drop_repeated, may_repeat};
use super::error::{JsonError, invalid};
use super::escape::{read_escape, write_character};
use super::number::check_number;
use super::scan::next_special;

/// Validates one JSON value and returns it normalised.
///
/// `depth_max` counts open brackets: `1` has depth 0, `{"a":[]}` depth 2. It is capped at
/// [`DEPTH_CEILING`].
pub fn normalize(input: &[u8], depth_max: usize) -> Result<Vec<u8>, JsonError> {
    let mut normalizer = Normalizer {
        text: check_encoding(input)?,
        position: 0,
        copied: 0,
        out: Vec::with_capacity(input.len()),
        open: SmallVec::new(),
        members: SmallVec::new(),
        hasher: RandomState::default(),
        depth_max: depth_max.min(DEPTH_CEILING),
    };
    normalizer.run()?;
    Ok(normalizer.out)
}

/// Names the encodings that editors and shells write unasked, since they are invisible to users.
fn check_encoding(input: &[u8]) -> Result<&str, JsonError> {
    match input {
        [0xEF, 0xBB, 0xBF, ..] => Err(invalid("UTF-8 byte order mark (BOM)", 0)),
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
            Err(invalid("UTF-32 text instead of UTF-8", 0))
        }
        [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] | [1..=0x7F, 0, _, 0, ..] | [0, 1..=0x7F, 0, ..] => {
            Err(invalid("UTF-16 text instead of UTF-8", 0))
        }
        _ => str::from_utf8(input).map_err(|error| invalid("invalid UTF-8", error.valid_up_to())),
    }
}

#[derive(Clone, Copy)]
enum Open {
    Array,
    Object { first_member: usize },
}

/// Input is copied only when something in it must change, so normal input takes one copy.
struct Normalizer<'a> {
    text: &'a str,
    position: usize,
    /// The input from here to `position` is normal already, and not yet in `out`.
    copied: usize,
    out: Vec<u8>,
    open: SmallVec<[Open; 16]>,
    /// The members of all open objects, outermost first.
    members: SmallVec<[Member; 32]>,
    hasher: RandomState,
    depth_max: usize,
}

impl<'a> Normalizer<'a> {
    fn run(&mut self) -> Result<(), JsonError> {
        loop {
            self.descend()?;
            if !self.ascend()? {
                break;
            }
        }
        if self.peek_token().is_some() {
            return Err(self.unexpected("data after the end of the value"));
        }
        self.flush();
        Ok(())
    }

    /// Opens containers until it has read a scalar or stands at the end of an empty one.
    #[inline]
    fn descend(&mut self) -> Result<(), JsonError> {
        loop {
            match self.peek_token() {
                Some(b'"') => return self.string(),
                Some(b'-' | b'0'..=b'9') => {
                    self.position = check_number(self.text, self.position)?;
                    return Ok(());
                }
                Some(b'{') => {
                    let first_member = self.members.len();
                    self.enter(Open::Object { first_member })?;
                    if self.peek_token() == Some(b'}') {
                        return Ok(());
                    }
                    self.key()?;
                }
                Some(b'[') => {
                    self.enter(Open::Array)?;
                    if self.peek_token() == Some(b']') {
                        return Ok(());
                    }
                }
                Some(b't') => return self.literal(b"true"),
                Some(b'f') => return self.literal(b"false"),
                _ => return self.literal(b"null"),
            }
        }
    }

    /// Closes containers until another value is due, or none is open. Returns whether one is due.
    #[inline]
    fn ascend(&mut self) -> Result<bool, JsonError> {
        while let Some(&open) = self.open.last() {
            match (self.peek_token(), open) {
                (Some(b','), _) => {
                    self.position += 1;
                    if let Open::Object { .. } = open {
                        self.key()?;
                    }
                    return Ok(true);
                }
                (Some(b']'), Open::Array) => {}
                (Some(b'}'), Open::Object { first_member }) => self.close_object(first_member),
                (_, Open::Array) => return Err(self.unexpected("expected ',' or ']'")),
                (_, Open::Object { .. }) => return Err(self.unexpected("expected ',' or '}'")),
            }
            self.position += 1;
            self.open.pop();
        }
        Ok(false)
    }

    #[inline]
    fn enter(&mut self, container: Open) -> Result<(), JsonError> {
        if self.open.len() >= self.depth_max {
            return Err(JsonError::TooDeep { depth_max: self.depth_max, offset: self.position });
        }
        self.open.push(container);
        self.position += 1;
        Ok(())
    }

    #[inline]
    fn close_object(&mut self, first_member: usize) {
        if self.members.get(first_member..).is_some_and(may_repeat) {
            self.flush();
            let members = self.members.get(first_member..).unwrap_or_default();
            drop_repeated(&mut self.out, members);
        }
        self.members.truncate(first_member);
    }

    /// Reads a key and its colon.
    #[inline]
    fn key(&mut self) -> Result<(), JsonError> {
        if self.peek_token() != Some(b'"') {
            return Err(self.unexpected("expected a key in double quotes"));
        }
        let input_start = self.position;
        let start = self.out.len() + (input_start - self.copied);
        self.string()?;
        let key = if self.copied <= input_start {
            self.input().get(input_start..self.position)
        } else {
            self.flush();
            self.out.get(start..)
        };
        let mut hasher = self.hasher.build_hasher();
        hasher.write(key.unwrap_or_default());
        let hash = hasher.finish();
        self.members.push(Member { hash, start });
        if self.peek_token() != Some(b':') {
            return Err(self.unexpected("expected ':'"));
        }
        self.position += 1;
        Ok(())
    }

    #[inline]
    fn string(&mut self) -> Result<(), JsonError> {
        self.position += 1;
        loop {
            self.position = next_special(self.input(), self.position);
            match self.peek() {
                Some(b'"') => {
                    self.position += 1;
                    return Ok(());
                }
                Some(b'\\') => self.escape()?,
                _ => return Err(self.unexpected("unescaped control character in a string")),
            }
        }
    }

    fn escape(&mut self) -> Result<(), JsonError> {
        let rest = self.rest();
        if let Some(b'"' | b'\\' | b'b' | b'f' | b'n' | b'r' | b't') = rest.get(1) {
            self.position += 2;
            return Ok(());
        }
        let (character, length) = read_escape(rest).map_err(|cause| self.unexpected(cause))?;
        self.flush();
        write_character(&mut self.out, character);
        self.position += length;
        self.copied = self.position;
        Ok(())
    }

    #[inline]
    fn literal(&mut self, word: &[u8]) -> Result<(), JsonError> {
        if !self.rest().starts_with(word) {
            return Err(self.unexpected("expected a value"));
        }
        self.position += word.len();
        Ok(())
    }

    /// The next byte that is not white space.
    #[inline]
    fn peek_token(&mut self) -> Option<u8> {
        match self.peek() {
            Some(byte) if byte <= b' ' => self.drop_white_space(),
            other => other,
        }
    }

    fn drop_white_space(&mut self) -> Option<u8> {
        self.flush();
        while let Some(b' ' | b'\t' | b'\n' | b'\r') = self.peek() {
            self.position += 1;
        }
        self.copied = self.position;
        self.peek()
    }

    fn flush(&mut self) {
        let pending = self.input().get(self.copied..self.position);
        self.out.extend_from_slice(pending.unwrap_or_default());
        self.copied = self.position;
    }

    #[cold]
    fn unexpected(&self, cause: &'static str) -> JsonError {
        match self.peek() {
            Some(_) => invalid(cause, self.position),
            None => invalid("unexpected end of the input", self.position),
        }
    }

    #[inline]
    fn peek(&self) -> Option<u8> {
        self.input().get(self.position).copied()
    }

    #[inline]
    fn rest(&self) -> &'a [u8] {
        self.input().get(self.position..).unwrap_or_default()
    }

    #[inline]
    fn input(&self) -> &'a [u8] {
        self.text.as_bytes()
    }
}
