//! Reads the members of a request's body, with CouchDB's names for what can be wrong.

use std::fmt::Display;

use chaise_document::Json;

use crate::{Error, Result};

/// Characters of a refused value that an error repeats.
const QUOTED_CHARACTERS_MAX: usize = 200;

/// The members of an object that have yet to be read.
pub(crate) struct Options<'a>(Vec<(Json<'a>, Json<'a>)>);

impl<'a> Options<'a> {
    pub fn new(object: Json<'a>) -> Self {
        Self(object.members().collect())
    }

    pub fn optional<T>(
        &mut self,
        key: &str,
        read: impl FnOnce(Json<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        let position = self.0.iter().position(|(name, _)| name.escaped() == Some(key.as_bytes()));
        position.map(|position| read(self.0.remove(position).1)).transpose()
    }

    /// The value of a member, which stays to be read.
    pub fn peek(&self, key: &str) -> Option<Json<'a>> {
        let mut members = self.0.iter();
        members.find(|(name, _)| name.escaped() == Some(key.as_bytes())).map(|(_, value)| *value)
    }

    pub fn required<T>(
        &mut self,
        key: &str,
        read: impl FnOnce(Json<'a>) -> Result<T>,
    ) -> Result<T> {
        self.optional(key, read)?.ok_or_else(|| {
            Error::invalid("missing_required_key", format!("Missing required key: {key}"))
        })
    }

    /// Refuses the members that nobody has read.
    pub fn finish(self) -> Result<()> {
        let Some((key, _)) = self.0.first() else { return Ok(()) };
        let key = shortened(key.as_str().unwrap_or_default());
        Err(Error::invalid("invalid_key", format!("Invalid key {key} for this request.")))
    }
}

/// The error for a `value` that is not what `phrase` says.
pub(crate) fn refuse(name: &'static str, phrase: &str, value: Json) -> Error {
    Error::invalid(name, format!("{phrase}: {}", shortened(value)))
}

fn shortened(text: impl Display) -> String {
    text.to_string().chars().take(QUOTED_CHARACTERS_MAX).collect()
}

pub(crate) fn string(value: Json) -> Result<String> {
    value.as_str().map(Into::into).ok_or_else(|| refuse("invalid_string", "Invalid string", value))
}

pub(crate) fn boolean(value: Json) -> Result<bool> {
    value.as_bool().ok_or_else(|| refuse("invalid_boolean", "Invalid boolean value", value))
}

pub(crate) fn count(value: Json) -> Result<u64> {
    whole(value).ok_or_else(|| {
        refuse("invalid_non_neg_integer", "Not an integer greater than or equal to zero", value)
    })
}

pub(crate) fn positive(value: Json) -> Result<u64> {
    let number = whole(value).filter(|&number| number > 0);
    number.ok_or_else(|| refuse("invalid_pos_integer", "Not an integer greater than zero", value))
}

/// A number of digits alone. Clients spell "no limit" with as many as they like.
fn whole(value: Json) -> Option<u64> {
    value.bytes().iter().all(u8::is_ascii_digit).then(|| value.as_u64().unwrap_or(u64::MAX))
}
