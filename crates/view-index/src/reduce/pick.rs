//! The reducers that pick values and change none. What they store is the JSON of their answer.

use chaise_document::Json;
use chaise_storage::Reduction;

use super::builtin::Fold;
use crate::Entry;

/// `_first` and `_last`: the value of the row at one end, in the order of the view.
pub(super) enum Edge {
    First,
    Last,
}

impl Edge {
    fn of<'a, T>(&self, items: &'a [T]) -> Option<&'a T> {
        match self {
            Self::First => items.first(),
            Self::Last => items.last(),
        }
    }
}

impl Fold for Edge {
    fn reduce(&self, rows: &[Entry<'_>]) -> Reduction {
        Reduction::Value(self.of(rows).map_or(&b"null"[..], |row| row.value.bytes()).to_vec())
    }

    fn rereduce(&self, parts: &[&[u8]]) -> Option<Reduction> {
        Some(Reduction::Value(self.of(parts)?.to_vec()))
    }
}

/// `_top_N` and `_bottom_N`: the greatest or least distinct values, the most extreme first.
pub(super) struct Ranked {
    pub count: usize,
    pub is_top: bool,
}

impl Ranked {
    /// Gives `value` its place among the `best`. False if it is beyond the last place.
    fn offer<'a>(&self, best: &mut Vec<Json<'a>>, value: Json<'a>) -> bool {
        let order = |held: &Json<'_>| match self.is_top {
            true => chaise_collation::compare(value, *held),
            false => chaise_collation::compare(*held, value),
        };
        if best.get(self.count - 1).is_some_and(|last| order(last).is_le()) {
            return false;
        }
        if let Err(place) = best.binary_search_by(order) {
            best.insert(place, value);
            best.truncate(self.count);
        }
        true
    }
}

impl Fold for Ranked {
    fn reduce(&self, rows: &[Entry<'_>]) -> Reduction {
        let mut best = Vec::new();
        for row in rows {
            self.offer(&mut best, row.value);
        }
        array(best)
    }

    fn rereduce(&self, parts: &[&[u8]]) -> Option<Reduction> {
        let mut best = Vec::new();
        for part in parts {
            for value in Json::new(part).elements() {
                if !self.offer(&mut best, value) {
                    break;
                }
            }
        }
        Some(array(best))
    }
}

fn array(values: Vec<Json<'_>>) -> Reduction {
    let values: Vec<_> = values.into_iter().map(Json::bytes).collect();
    Reduction::Value([b"[".as_slice(), &values.join(&b','), b"]"].concat())
}
