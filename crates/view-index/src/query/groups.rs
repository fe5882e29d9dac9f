//! Reduces the rows of a walk, group by group.

use chaise_document::Json;
use chaise_document::json::Kind;
use chaise_storage::{Direction, Error, Flow, KeyRange, Reducer, Result, SpaceReader};

use super::walk::{SEEKS_PER_STEP_MAX, Walk};
use super::{Grouping, Row};
use crate::{Layout, Reduce, ReduceFunction, Reduced};

/// A group within these bounds is reduced from its rows as the walk passes them, which is quicker
/// than a descent of the summaries and a new seek.
const SMALL_GROUP_ROWS_MAX: usize = 16;
const SMALL_GROUP_BYTES_MAX: usize = 16 * 1024;

/// How a query divides its rows and reduces them.
pub(super) struct Groups {
    pub reduce: Reduce,
    pub grouping: Grouping,
    pub partition_bytes: usize,
}

/// The rows of one group.
enum Members {
    /// Their stored keys and values, in key order.
    Few(Vec<(Vec<u8>, Vec<u8>)>),
    Many(KeyRange),
}

/// A [`Reduce`], ready to run on this thread.
enum Running<'a> {
    Count,
    Function(&'a dyn ReduceFunction, Box<dyn Reducer + 'a>),
}

impl Groups {
    /// Shows `visit` the next groups, until it breaks or a step's work is done.
    pub fn step(
        &self,
        walk: &mut Walk,
        rows: &SpaceReader,
        layout: &dyn Layout,
        visit: &mut dyn FnMut(Row<'_>) -> Flow,
    ) -> Result<()> {
        let mut running = match &self.reduce {
            Reduce::Count => Running::Count,
            Reduce::Function(function) => Running::Function(&**function, function.reducer()?),
        };
        let direction = walk.direction;
        // It stands on the first row of the first range, where one is open.
        let mut open = None;
        for _ in 0..SEEKS_PER_STEP_MAX {
            let Some(range) = walk.ranges.pop_front() else { break };
            let mut cursor = match open.take() {
                _ if range.is_empty() => continue,
                Some(cursor) => cursor,
                None => rows.cursor(&range, direction)?,
            };
            let Some((stored_key, stored_value)) = cursor.row() else { continue };
            let (key, group) = self.group_of(layout, stored_key, stored_value)?;
            walk.ranges.push_front(beyond(&range, &group, direction));

            let (mut few, mut bytes) = (Vec::new(), 0);
            let members = loop {
                let Some((key, value)) = cursor.row().filter(|(key, _)| group.contains(key)) else {
                    if direction == Direction::Descending {
                        few.reverse();
                    }
                    open = Some(cursor);
                    break Members::Few(few);
                };
                bytes += key.len() + value.len();
                if few.len() == SMALL_GROUP_ROWS_MAX || bytes > SMALL_GROUP_BYTES_MAX {
                    break Members::Many(group.intersect(&range));
                }
                few.push((key.to_vec(), value.to_vec()));
                cursor.advance()?;
            };

            if walk.skip > 0 {
                walk.skip -= 1;
                continue;
            }
            walk.limit -= 1;
            let reduced = running.reduce(rows, &members)?;
            if visit(Row::Group(Json::new(&key), reduced)).is_break() || walk.limit == 0 {
                break;
            }
        }
        Ok(())
    }

    /// The key of the group that a stored row is in, and the range of all its rows.
    fn group_of(
        &self,
        layout: &dyn Layout,
        stored_key: &[u8],
        stored_value: &[u8],
    ) -> Result<(Vec<u8>, KeyRange)> {
        let Grouping::Level(level) = self.grouping else {
            return Ok((b"null".to_vec(), KeyRange::all()));
        };
        let prefix = stored_key
            .get(self.partition_bytes..)
            .and_then(|rest| layout.group_length(rest, level))
            .and_then(|length| stored_key.get(..self.partition_bytes + length))
            .ok_or_else(|| Error::Corrupt("a key of a view cannot be read".to_owned()))?;
        let key = layout.decode(stored_key, stored_value)?.key;
        Ok((truncated(Json::new(&key), level), KeyRange::prefix(prefix)))
    }
}

impl Running<'_> {
    fn reduce(&mut self, rows: &SpaceReader, members: &Members) -> Result<Reduced> {
        match (self, members) {
            (Self::Count, Members::Few(few)) => Ok(Reduced::Value(few.len().to_string().into())),
            (Self::Count, Members::Many(range)) => {
                Ok(Reduced::Value(rows.count(range)?.to_string().into()))
            }
            (Self::Function(function, reducer), Members::Few(few)) => {
                let few: Vec<_> = few.iter().map(|(key, value)| (&key[..], &value[..])).collect();
                function.finalize(reducer.reduce(&few)?)
            }
            (Self::Function(function, reducer), Members::Many(range)) => {
                let reduction = rows.reduce(range, &mut **reducer)?.ok_or_else(|| {
                    Error::Corrupt("the summaries of a view lack some of its rows".to_owned())
                })?;
                function.finalize(reduction)
            }
        }
    }
}

/// What is left of `range` once a walk has passed `group`.
fn beyond(range: &KeyRange, group: &KeyRange, direction: Direction) -> KeyRange {
    range.intersect(&group.preceding(match direction {
        Direction::Ascending => Direction::Descending,
        Direction::Descending => Direction::Ascending,
    }))
}

/// The first `level` elements of an array, or any other value as it is.
fn truncated(key: Json<'_>, level: usize) -> Vec<u8> {
    if key.kind() != Kind::Array || level == usize::MAX {
        return key.bytes().to_vec();
    }
    let elements: Vec<_> = key.elements().take(level).map(Json::bytes).collect();
    [b"[".as_slice(), &elements.join(&b','), b"]"].concat()
}
