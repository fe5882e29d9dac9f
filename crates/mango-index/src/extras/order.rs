//! A sort with a direction for each field, as keys that compare by their bytes.
//!
//! A key is the collation key of each field and then the id, as in the row of an index. No part is
//! a prefix of another, so inverting a part's bytes reverses its order. The id goes in the
//! direction of the last field.
//!
//! A bookmark is URL-safe base64 of the tag `m`, a digest of the sort, and a key.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use chaise_document::Json;
use chaise_storage::Direction;
use serde_json::Value;
use sha1::{Digest, Sha1};

use crate::query::NO_BOOKMARK;
use crate::{Error, Field, Result, sort};

const BOOKMARK_TAG: u8 = b'm';
const DIGEST_BYTES: usize = 6;

/// The order of a sort in memory, and the place in it at which the last page ended.
#[derive(Debug, Clone)]
pub struct Order {
    terms: Vec<(Field, Direction)>,
    after: Option<Vec<u8>>,
}

impl Order {
    /// Reads a `sort`; `None` if it is empty.
    pub(super) fn parse(list: Json) -> Result<Option<Self>> {
        let terms = sort::parse_items(list)?.into_iter();
        let terms = terms.map(|(name, direction)| Ok((Field::parse(&name)?, direction)));
        let terms = terms.collect::<Result<Vec<_>>>()?;
        Ok((!terms.is_empty()).then_some(Self { terms, after: None }))
    }

    /// Goes on from `bookmark`, and returns whether that came from a sort in memory.
    pub(super) fn resume(&mut self, bookmark: Json) -> Result<bool> {
        let bytes = bookmark.as_str().and_then(|text| URL_SAFE_NO_PAD.decode(&*text).ok());
        let Some([BOOKMARK_TAG, rest @ ..]) = bytes.as_deref() else { return Ok(false) };
        let key = rest.strip_prefix(self.digest().as_slice()).ok_or_else(|| {
            Error::invalid("invalid_bookmark", "The bookmark belongs to another sort.")
        })?;
        self.after = Some(key.to_vec());
        Ok(true)
    }

    /// What asks for the matches beyond `key`, or else for the same page again.
    pub(super) fn bookmark(&self, key: Option<&[u8]>) -> String {
        key.or(self.after.as_deref()).map_or_else(
            || NO_BOOKMARK.to_owned(),
            |key| URL_SAFE_NO_PAD.encode([&[BOOKMARK_TAG], self.digest().as_slice(), key].concat()),
        )
    }

    pub(super) fn fields(&self) -> impl Iterator<Item = &Field> {
        self.terms.iter().map(|(field, _)| field)
    }

    pub(super) fn is_mixed(&self) -> bool {
        self.terms.windows(2).any(|pair| pair[0].1 != pair[1].1)
    }

    pub(super) fn is_resumed(&self) -> bool {
        self.after.is_some()
    }

    /// Whether an earlier page has dealt with this key.
    pub(super) fn has_passed(&self, key: &[u8]) -> bool {
        self.after.as_deref().is_some_and(|after| key <= after)
    }

    /// The place of a document, given the JSON values of each field; `None` if a field has none.
    /// Of many values, the one that comes first counts.
    pub(super) fn key(
        &self,
        id: &str,
        mut values: impl FnMut(&Field) -> Result<Vec<Vec<u8>>>,
    ) -> Result<Option<Vec<u8>>> {
        let (mut key, mut id_direction) = (Vec::new(), Direction::Ascending);
        for (position, (field, direction)) in self.terms.iter().enumerate() {
            id_direction = *direction;
            // A sort by id alone has the order of `_all_docs`.
            if position == 0 && field.is_id() {
                break;
            }
            let part =
                |value: Vec<u8>| directed(chaise_collation::key(Json::new(&value)), *direction);
            let Some(first) = values(field)?.into_iter().map(part).min() else { return Ok(None) };
            key.extend(first);
        }
        // UTF-8 has no byte above 0xf4, so adding one frees zero to end the id.
        key.extend(directed(id.bytes().map(|byte| byte + 1).chain([0]).collect(), id_direction));
        Ok(Some(key))
    }

    /// The fields as one object, `{"name": "asc", …}`.
    pub(super) fn to_object(&self) -> Value {
        let word = |direction| if direction == Direction::Ascending { "asc" } else { "desc" };
        self.terms.iter().map(|(field, direction)| (field.name(), word(*direction))).collect()
    }

    /// Tells this order from others, in which its keys would mean nothing.
    fn digest(&self) -> Vec<u8> {
        let mut digest = Sha1::new();
        digest.update(chaise_collation::FINGERPRINT.as_bytes());
        for (field, direction) in &self.terms {
            digest.update([0xff, u8::from(*direction == Direction::Ascending)]);
            digest.update(field.name().as_bytes());
        }
        digest.finalize()[..DIGEST_BYTES].to_vec()
    }
}

fn directed(mut part: Vec<u8>, direction: Direction) -> Vec<u8> {
    if direction == Direction::Descending {
        part.iter_mut().for_each(|byte| *byte = !*byte);
    }
    part
}
