//! From the keys of a query to ranges of stored keys.

use std::collections::VecDeque;

use chaise_document::Json;
use chaise_storage::{Direction, KeyRange};

use super::Query;
use crate::{Layout, Place};

impl Query<'_> {
    /// The ranges to walk, in order.
    pub(super) fn ranges(&self, layout: &dyn Layout) -> VecDeque<KeyRange> {
        let Some(keys) = &self.keys else {
            return [self.range(layout, self.start_key, self.end_key)].into();
        };
        let ranges = keys.iter().map(|&key| self.range(layout, Some(key), Some(key)));
        match self.direction {
            // As in CouchDB, groups keep the order of their keys in either direction.
            Direction::Descending if self.grouping.is_none() => ranges.rev().collect(),
            _ => ranges.collect(),
        }
    }

    /// All the rows of its partition.
    pub(super) fn whole(&self) -> KeyRange {
        KeyRange::prefix(&self.partition_prefix)
    }

    fn range(&self, layout: &dyn Layout, start: Option<Json>, end: Option<Json>) -> KeyRange {
        let start = start.map(|key| self.span(layout, key, self.start_id));
        let end = end.map(|key| self.span(layout, key, self.end_id));
        let (low, high) = match self.direction {
            Direction::Ascending => (
                start.map(|span| span.start),
                end.and_then(|span| if self.inclusive_end { span.end } else { Some(span.start) }),
            ),
            Direction::Descending => (
                end.and_then(|span| if self.inclusive_end { Some(span.start) } else { span.end }),
                start.and_then(|span| span.end),
            ),
        };
        KeyRange { start: low.unwrap_or_default(), end: high }.intersect(&self.whole())
    }

    /// The rows of one key, or of one document with that key.
    fn span(&self, layout: &dyn Layout, key: Json, id: Option<&str>) -> KeyRange {
        let within_partition = |bytes: &[u8]| [&self.partition_prefix[..], bytes].concat();
        match (layout.place(key), id) {
            (Place::Prefix(bytes), Some(id)) => {
                layout.document_range(&within_partition(&bytes), id)
            }
            (Place::Prefix(bytes), None) => KeyRange::prefix(&within_partition(&bytes)),
            (Place::Gap(bytes), _) => {
                let gap = within_partition(&bytes);
                KeyRange { start: gap.clone(), end: Some(gap) }
            }
        }
    }
}
