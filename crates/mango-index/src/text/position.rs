//! Where a page from a text index ended. In a bookmark it is a JSON array of its members.
//!
//! Any write changes how common each word is, and so every score. A position among scores is
//! therefore found again by a document beside it that has not changed since.

use chaise_storage::Snapshot;
use chaise_text_index::query::{Bookmark, Hit, Occur, Query, Searcher, Sort};
use serde_json::json;

use super::terms::with_id;
use crate::{Error, Result};

pub(super) struct Position {
    last: Bookmark,
    last_id: String,
    /// How far the index had come.
    sequence: u64,
    /// The id of the hit after the last, and whether the two were level.
    next: Option<(String, bool)>,
}

impl Position {
    pub fn encode(last: &Hit, next: Option<&Hit>, sequence: u64) -> Vec<u8> {
        let next = next.map(|next| (&next.id, next.order == last.order));
        json!([last.bookmark().encode(), last.id, last.order.len(), sequence, next])
            .to_string()
            .into_bytes()
    }

    pub fn decode(key: &[u8], sort_keys: usize) -> Result<Self> {
        let decoded = serde_json::from_slice(key).ok();
        let position =
            decoded.and_then(|(last, last_id, keys, sequence, next): (String, _, usize, _, _)| {
                let last = Bookmark::decode(&last).ok().filter(|_| keys == sort_keys)?;
                Some(Self { last, last_id, sequence, next })
            });
        position.ok_or_else(|| {
            Error::invalid("invalid_bookmark", "The bookmark does not fit this query.")
        })
    }

    /// The place after which the next page begins, in an index that has come to `sequence`.
    pub fn resume(
        self,
        search: &Query,
        sort: &[Sort],
        searcher: &Searcher,
        sequence: u64,
        documents: &dyn Snapshot,
    ) -> Result<Bookmark> {
        if sequence == self.sequence || sort != [Sort::RELEVANCE] {
            return Ok(self.last);
        }
        for (id, is_level) in [(self.last_id.clone(), true)].into_iter().chain(self.next) {
            if documents.with_record(&id, |it| it.sequence() <= self.sequence)? != Some(true) {
                continue;
            }
            let one =
                Query::Boolean(vec![(Occur::Must, search.clone()), (Occur::Filter, with_id(&id))]);
            let hits = searcher.walk(&one, None, sort, None)?.next_batch()?;
            if let Some(hit) = hits.into_iter().find(|hit| hit.id == id) {
                let id = if is_level { self.last_id } else { String::new() };
                return Ok(Hit { id, ..hit }.bookmark());
            }
        }
        Ok(self.last)
    }
}
