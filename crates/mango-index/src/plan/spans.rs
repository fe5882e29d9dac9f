//! Sets of values as ranges of their keys, and how those of several columns combine.

use chaise_storage::{KeyRange, prefix_end};

/// Ranges that combining columns may yield. Each costs a seek; beyond this, later columns are
/// only checked on the rows.
const COMBINATIONS_MAX: usize = 4096;

/// A run of neighbouring values.
#[derive(Debug, Clone)]
struct Span {
    keys: KeyRange,
    /// Whether it holds one value, whose key is `keys.start`. Only then is the next column in order.
    is_single: bool,
}

/// A set of values: spans in ascending order, none empty, no two overlapping.
#[derive(Debug, Clone)]
pub(super) struct Spans(Vec<Span>);

impl Spans {
    pub fn all() -> Self {
        Self::range(KeyRange::all())
    }

    pub fn none() -> Self {
        Self(Vec::new())
    }

    pub fn range(keys: KeyRange) -> Self {
        Self(if keys.is_empty() { Vec::new() } else { vec![Span { keys, is_single: false }] })
    }

    /// The one value whose keys are `keys`.
    pub fn single(keys: KeyRange) -> Self {
        Self(vec![Span { keys, is_single: true }])
    }

    pub fn union(sets: impl IntoIterator<Item = Self>) -> Self {
        let mut spans: Vec<Span> = sets.into_iter().flat_map(|set| set.0).collect();
        spans.sort_by(|left, right| left.keys.start.cmp(&right.keys.start));
        spans.dedup_by(|next, kept| {
            let overlaps = kept.keys.contains(&next.keys.start);
            if overlaps {
                kept.is_single &= next.is_single;
                if ends_before(&kept.keys, &next.keys) {
                    kept.keys.end = next.keys.end.take();
                }
            }
            overlaps
        });
        Self(spans)
    }

    pub fn intersect(self, other: Self) -> Self {
        let (mut lefts, mut rights) = (self.0.iter().peekable(), other.0.iter().peekable());
        let mut common = Vec::new();
        while let (Some(left), Some(right)) = (lefts.peek(), rights.peek()) {
            let keys = left.keys.intersect(&right.keys);
            if !keys.is_empty() {
                common.push(Span { keys, is_single: left.is_single || right.is_single });
            }
            if ends_before(&left.keys, &right.keys) {
                lefts.next()
            } else {
                rights.next()
            };
        }
        Self(common)
    }

    pub fn is_all(&self) -> bool {
        matches!(&self.0[..], [only] if only.keys.start.is_empty() && only.keys.end.is_none())
    }

    /// Whether it holds at most one value.
    pub fn is_constant(&self) -> bool {
        self.single_count().is_some_and(|count| count <= 1)
    }

    /// How many values it holds, if each is named.
    pub fn single_count(&self) -> Option<usize> {
        self.0.iter().all(|span| span.is_single).then_some(self.0.len())
    }

    pub fn into_ranges(self) -> impl Iterator<Item = KeyRange> {
        self.0.into_iter().map(|span| span.keys)
    }
}

/// Whether [`combine`] gives ranges that hold no row beyond these sets.
pub(super) fn combine_exactly(columns: &[Spans]) -> bool {
    let mut prefixes = 1;
    for (at, column) in columns.iter().enumerate() {
        if prefixes > 1 && prefixes * column.0.len() > COMBINATIONS_MAX {
            return false;
        }
        let Some(count) = column.single_count() else {
            return columns[at + 1..].iter().all(Spans::is_all);
        };
        prefixes *= count;
    }
    true
}

fn ends_before(left: &KeyRange, right: &KeyRange) -> bool {
    left.end.as_ref().is_some_and(|left| right.end.as_ref().is_none_or(|right| left < right))
}

/// The ranges, in ascending order, of the rows under `prefix` whose columns lie in these sets.
pub(super) fn combine(prefix: Vec<u8>, columns: impl Iterator<Item = Spans>) -> Vec<KeyRange> {
    let mut ranges = Vec::new();
    // Keys of leading columns that each have one value, which the next column can narrow further.
    let mut prefixes = vec![prefix];
    for Spans(spans) in columns {
        if prefixes.is_empty()
            || (prefixes.len() > 1 && prefixes.len() * spans.len() > COMBINATIONS_MAX)
        {
            break;
        }
        for prefix in std::mem::take(&mut prefixes) {
            let under = |key: &Vec<u8>| [prefix.as_slice(), key].concat();
            for Span { keys, is_single } in &spans {
                if *is_single {
                    prefixes.push(under(&keys.start));
                } else {
                    let end = keys.end.as_ref().map(under).or_else(|| prefix_end(&prefix));
                    ranges.push(KeyRange { start: under(&keys.start), end });
                }
            }
        }
    }
    ranges.extend(prefixes.iter().map(|prefix| KeyRange::prefix(prefix)));
    ranges.sort_by(|left, right| left.start.cmp(&right.start));
    ranges
}
