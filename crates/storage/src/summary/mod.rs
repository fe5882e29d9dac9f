//! Counts and partial reductions over ranges of keys, in logarithmic time.
//!
//! The rows stay plain keys, so that reading and scanning them costs nothing extra. Beside
//! them lies a B-tree whose lowest entries each describe a *bucket*: the rows between two bounds.
//! A question about a range reads one or two paths of nodes, by point gets, and scans only the
//! buckets in which the range begins and ends.
//!
//! A change to a count reads no rows unless its bucket splits. A change to a reduction reads its
//! bucket and reduces again along the path to the root.

mod bucket;
mod build;
mod node;
mod query;
mod reducer;
mod source;
mod update;
mod verify;

pub use self::build::Builder;
pub use self::reducer::{Reducer, Reduction};
pub use self::source::Source;
pub use self::update::RowChange;

/// The summary of a table of rows. To read, both tables must be at one snapshot.
#[derive(Clone, Copy)]
pub struct Summary<S> {
    rows: S,
    nodes: S,
}

impl<S: Source> Summary<S> {
    /// The summary of `rows` that is kept in `nodes`. Two empty tables need no preparation.
    pub fn new(rows: S, nodes: S) -> Self {
        Self { rows, nodes }
    }
}

/// How many rows a bucket holds, or how many entries a node.
#[derive(Clone, Copy)]
struct Capacity {
    max: u64,
}

impl Capacity {
    /// A write rewrites one node on each level, so nodes are small.
    const NODE: Self = Self { max: 32 };

    /// Larger buckets make a smaller tree and longer scans. Each write reduces its bucket again, so
    /// those with reductions are smaller.
    fn of_bucket(is_reduced: bool) -> Self {
        Self { max: if is_reduced { 64 } else { 256 } }
    }

    /// Below this, a bucket or node that has changed joins its neighbour.
    fn min(self) -> u64 {
        self.max / 4
    }

    /// What a new bucket or node is filled to, leaving room to grow.
    fn fill(self) -> u64 {
        self.max * 3 / 4
    }

    /// The size of the even pieces into which `total` is cut; all of it, if it fits.
    fn piece(self, total: u64) -> u64 {
        if total <= self.max { total.max(1) } else { total.div_ceil(total.div_ceil(self.fill())) }
    }
}
