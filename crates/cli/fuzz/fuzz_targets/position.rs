//! Bookmarks of Mango and of searches: one that is read can be written and read again.
#![no_main]

#[path = "../../../mango-index/src/query/bookmark.rs"]
mod bookmark;
#[path = "../../../mango-index/src/options.rs"]
mod options;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use chaise_document::Json;
use chaise_mango_index::{Error, Result};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    for text in [BASE64_URL_SAFE_NO_PAD.encode(input), String::from_utf8_lossy(input).into()] {
        if let Some(first) = of_mango(&text) {
            assert!(first.leg < first.sources.len());
            let again = of_mango(&first.encode()).unwrap();
            assert_eq!(
                (again.sources, again.leg, again.key),
                (first.sources, first.leg, first.key)
            );
        }
        let of_search = chaise_text_index::query::Bookmark::decode;
        if let Ok(first) = of_search(&text) {
            assert_eq!(of_search(&first.encode()).unwrap().encode(), first.encode());
        }
    }
});

fn of_mango(text: &str) -> Option<bookmark::Bookmark> {
    bookmark::Bookmark::parse(Json::new(&serde_json::to_vec(text).unwrap())).ok()?
}
