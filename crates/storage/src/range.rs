//! Ranges of keys, and the direction in which to walk them.

use std::ops::{Bound, ControlFlow};

/// What a visitor answers after each row: go on, or stop here.
pub type Flow = ControlFlow<()>;

/// The order in which a scan visits keys.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Direction {
    /// Lowest key first.
    #[default]
    Ascending,
    /// Highest key first.
    Descending,
}

impl Direction {
    /// The other way.
    pub fn reversed(self) -> Self {
        if self == Self::Ascending { Self::Descending } else { Self::Ascending }
    }
}

/// The keys from `start`, inclusive, up to `end`, exclusive, in byte order.
#[derive(Debug, Clone, PartialEq, Eq, Default)]
pub struct KeyRange {
    /// The lowest key in the range; empty when it is open below.
    pub start: Vec<u8>,
    /// The lowest key above the range; `None` when it is open above.
    pub end: Option<Vec<u8>>,
}

impl KeyRange {
    /// Every key.
    pub fn all() -> Self {
        Self::default()
    }

    /// The keys between two bounds.
    pub fn new(low: Bound<&[u8]>, high: Bound<&[u8]>) -> Self {
        let start = match low {
            Bound::Included(key) => key.to_vec(),
            Bound::Excluded(key) => successor(key),
            Bound::Unbounded => Vec::new(),
        };
        let end = match high {
            Bound::Included(key) => Some(successor(key)),
            Bound::Excluded(key) => Some(key.to_vec()),
            Bound::Unbounded => None,
        };
        Self { start, end }
    }

    /// The keys that begin with `prefix`.
    pub fn prefix(prefix: &[u8]) -> Self {
        Self { start: prefix.to_vec(), end: prefix_end(prefix) }
    }

    /// Whether no key can lie in the range.
    pub fn is_empty(&self) -> bool {
        self.end.as_ref().is_some_and(|end| *end <= self.start)
    }

    /// Whether `key` lies in the range.
    pub fn contains(&self, key: &[u8]) -> bool {
        *self.start <= *key && self.end.as_deref().is_none_or(|end| key < end)
    }

    /// The keys that lie in both ranges.
    pub fn intersect(&self, other: &Self) -> Self {
        let end = [&self.end, &other.end].into_iter().flatten().min().cloned();
        Self { start: self.start.as_slice().max(&other.start).to_vec(), end }
    }

    /// The keys that a walk over all keys passes before it enters the range.
    pub fn preceding(&self, direction: Direction) -> Self {
        match (direction, &self.end) {
            (Direction::Ascending, _) => Self { start: Vec::new(), end: Some(self.start.clone()) },
            (Direction::Descending, Some(end)) => Self { start: end.clone(), end: None },
            (Direction::Descending, None) => Self { start: Vec::new(), end: Some(Vec::new()) },
        }
    }

    /// What is left of the range once a walk has visited `key`.
    pub fn after(&self, key: &[u8], direction: Direction) -> Self {
        self.beyond(Bound::Excluded(key), direction)
    }

    /// What is left of the range when a walk is about to visit `key`.
    pub fn starting_at(&self, key: &[u8], direction: Direction) -> Self {
        self.beyond(Bound::Included(key), direction)
    }

    fn beyond(&self, bound: Bound<&[u8]>, direction: Direction) -> Self {
        self.intersect(&match direction {
            Direction::Ascending => Self::new(bound, Bound::Unbounded),
            Direction::Descending => Self::new(Bound::Unbounded, bound),
        })
    }
}

/// The lowest key above `key`.
fn successor(key: &[u8]) -> Vec<u8> {
    [key, &[0]].concat()
}

/// The lowest key above all that begin with `prefix`, if there is one.
pub fn prefix_end(prefix: &[u8]) -> Option<Vec<u8>> {
    let last = prefix.iter().rposition(|&byte| byte != u8::MAX)?;
    let mut end = prefix[..=last].to_vec();
    end[last] += 1;
    Some(end)
}
