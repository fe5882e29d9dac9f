//! A query of a view, and the cursor that answers it.

mod cursor;
mod groups;
mod ranges;
mod walk;

use chaise_document::Json;
use chaise_storage::Direction;

pub use self::cursor::{Cursor, Totals};
use crate::{Entry, Reduced};

/// The rows that a client asks for. "Start" and "end" follow the direction of the walk.
#[derive(Debug, Clone)]
pub struct Query<'a> {
    /// What the rows of its partition begin with; empty in a global view.
    pub partition_prefix: Vec<u8>,
    /// Only the rows with these keys, in place of `start_key` and `end_key`.
    pub keys: Option<Vec<Json<'a>>>,
    /// The first key.
    pub start_key: Option<Json<'a>>,
    /// The last key.
    pub end_key: Option<Json<'a>>,
    /// The first document among the rows of the first key, or of each of `keys`.
    pub start_id: Option<&'a str>,
    /// The last document among the rows of the last key, or of each of `keys`.
    pub end_id: Option<&'a str>,
    /// Whether the end itself is listed.
    pub inclusive_end: bool,
    /// The order of the rows.
    pub direction: Direction,
    /// Rows or groups to leave out at the start.
    pub skip: u64,
    /// The most rows or groups to list.
    pub limit: u64,
    /// Which rows are reduced together; `None` lists the rows themselves. Any other needs a
    /// view that has a reduce.
    pub grouping: Option<Grouping>,
}

/// Which rows are reduced together.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Grouping {
    /// All of them, under the key `null`.
    All,
    /// Those whose keys are arrays with this many first elements equal, or else are equal.
    Level(usize),
}

impl Grouping {
    /// Those whose keys are equal.
    pub const EXACT: Self = Self::Level(usize::MAX);
}

/// One row of an answer.
#[derive(Debug)]
pub enum Row<'a> {
    /// A row of the view.
    Entry(Entry<'a>),
    /// The key of a group, and what its rows reduce to.
    Group(Json<'a>, Reduced),
}
