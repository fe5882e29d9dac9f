//! Where a page ended.
//!
//! A bookmark is URL-safe base64 of a tag and a position:
//!
//! | tag | then |
//! |---|---|
//! | `a` | a document id |
//! | `i` | the 16 bytes of an index's signature, and the key of a row |
//! | `u` | the number of legs of a union, the leg reached, each leg's signature (zeros for the order of ids), and a key |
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

const IDS_SIGNATURE: [u8; 16] = [0; 16];

/// The last row of a page.
#[derive(Debug, Clone)]
pub(crate) struct Bookmark {
    /// The index of each leg of the plan; `None` for the order of ids.
    pub sources: Vec<Option<Signature>>,
    /// The leg that `key` is in.
    pub leg: usize,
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
        let (sources, leg, key) = match bytes.as_slice() {
            [b'a', id @ ..] => (vec![None], 0, id),
            [b'i', rest @ ..] => {
                let (signature, key) = rest.split_first_chunk()?;
                (vec![Some(Signature(*signature))], 0, key)
            }
            [b'u', count, leg, rest @ ..] => {
                let length = usize::from(*count) * IDS_SIGNATURE.len();
                let (signatures, key) = rest.split_at_checked(length)?;
                let source = |it: &[u8; 16]| (*it != IDS_SIGNATURE).then_some(Signature(*it));
                (signatures.as_chunks().0.iter().map(source).collect(), usize::from(*leg), key)
            }
            _ => return None,
        };
        let is_sound = sources.get(leg)?.is_some() || str::from_utf8(key).is_ok();
        is_sound.then(|| Self { sources, leg, key: key.to_vec() })
    }

    pub fn encode(&self) -> String {
        let head = match self.sources.as_slice() {
            [None] => b"a".to_vec(),
            [Some(signature)] => [b"i".as_slice(), &signature.0].concat(),
            sources => {
                let signatures = sources.iter().flat_map(|it| it.map_or(IDS_SIGNATURE, |it| it.0));
                [b'u', sources.len() as u8, self.leg as u8].into_iter().chain(signatures).collect()
            }
        };
        URL_SAFE_NO_PAD.encode([head.as_slice(), &self.key].concat())
    }
}
