//! Where a page ended.
//!
//! A bookmark is URL-safe base64 of a tag and a position:
//!
//! | tag | then |
//! |---|---|
//! | `a` | a document id |
//! | `i` | the 16 bytes of an index's signature, and the key of a row |
//!
//! The next page seeks to just beyond the position, so it does not matter whether that row is
//! still there. A position means something only in its own index, which is why it names it.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use chaise_document::Json;
use chaise_indexer::Signature;

use crate::Result;
use crate::options::refuse;

/// What CouchDB gives as the bookmark of an empty first page.
pub(crate) const NO_BOOKMARK: &str = "nil";

/// The last row of a page.
#[derive(Debug, Clone)]
pub(crate) struct Bookmark {
    /// The index that was read; `None` for the order of ids.
    pub index: Option<Signature>,
    pub key: Vec<u8>,
}

impl Bookmark {
    pub fn parse(value: Json) -> Result<Option<Self>> {
        let bookmark = match value.as_str().as_deref() {
            None if value.is_null() => return Ok(None),
            Some("" | NO_BOOKMARK) => return Ok(None),
            text => text.and_then(Self::decode),
        };
        bookmark
            .map(Some)
            .ok_or_else(|| refuse("invalid_bookmark", "Invalid bookmark value", value))
    }

    fn decode(text: &str) -> Option<Self> {
        let bytes = URL_SAFE_NO_PAD.decode(text).ok()?;
        let (index, key) = match bytes.split_first()? {
            (b'a', id) => (None, str::from_utf8(id).ok()?.as_bytes()),
            (b'i', rest) => rest
                .split_first_chunk()
                .map(|(signature, key)| (Some(Signature(*signature)), key))?,
            _ => return None,
        };
        Some(Self { index, key: key.to_vec() })
    }

    pub fn encode(&self) -> String {
        URL_SAFE_NO_PAD.encode(match &self.index {
            None => [b"a".as_slice(), &self.key].concat(),
            Some(signature) => [b"i".as_slice(), &signature.0, &self.key].concat(),
        })
    }
}
