//! Checks the options of a list against a view, with CouchDB's errors.

use std::cmp::Ordering;

use chaise_document::Json;
use chaise_storage::Direction;
use chaise_view_index::{Grouping, Query, View};

use crate::list::ListQuery;
use crate::partitions::Partition;
use crate::{Error, Result};

/// What `options` ask of a view.
pub(super) fn query<'a>(view: &View, options: &'a ListQuery) -> Result<Query<'a>> {
    let partition = options.partition.as_deref().map(Partition::new).transpose()?;
    let query = Query {
        grouping: grouping(view, options)?,
        partition_prefix: partition.map(|partition| partition.prefix().into()).unwrap_or_default(),
        keys: options.keys.as_ref().map(|keys| keys.iter().map(|key| Json::new(key)).collect()),
        start_key: options.start_key.as_deref().map(Json::new),
        end_key: options.end_key.as_deref().map(Json::new),
        start_id: options.start_id.as_deref(),
        end_id: options.end_id.as_deref(),
        inclusive_end: options.inclusive_end,
        direction: options.direction,
        skip: options.skip,
        limit: options.limit,
    };
    check_partition(view, &query)?;
    check_range(view, &query)?;
    Ok(query)
}

/// Checks in CouchDB's order, so that of several faults it names the same one.
fn grouping(view: &View, options: &ListQuery) -> Result<Option<Grouping>> {
    let grouping = match (options.group, options.group_level) {
        (Some(false), Some(1..)) => {
            return refuse("Can't specify group=false and group_level>0 at the same time");
        }
        (_, Some(level @ 1..)) => Grouping::Level(level.try_into().unwrap_or(usize::MAX)),
        (Some(true), None) => Grouping::EXACT,
        _ => Grouping::All,
    };
    let reduces = options.reduce.unwrap_or(view.reduce.is_some());
    if reduces && view.reduce.is_none() {
        return refuse("Reduce is invalid for map-only views.");
    }
    if reduces && options.keys.is_some() && grouping != Grouping::EXACT {
        return refuse("Multi-key fetches for reduce views must use `group=true`");
    }
    options.check()?;
    match (reduces, grouping) {
        (false, Grouping::All) => Ok(None),
        (false, Grouping::Level(_)) => refuse("Invalid use of grouping on a map view."),
        _ if options.include_docs => refuse("`include_docs` is invalid for reduce"),
        _ if options.render.conflicts => refuse("`conflicts` is invalid for reduce views."),
        _ => Ok(Some(grouping)),
    }
}

fn check_partition(view: &View, query: &Query<'_>) -> Result<()> {
    match (view.layout.is_partitioned(), query.partition_prefix.is_empty()) {
        (true, true) => refuse("`partition` parameter is mandatory for queries to this view."),
        (false, false) => refuse("`partition` parameter is not supported in this design doc"),
        _ => Ok(()),
    }
}

fn check_range(view: &View, query: &Query<'_>) -> Result<()> {
    let Some((start, end)) = query.start_key.zip(query.end_key) else { return Ok(()) };
    let descending = match (query.direction, view.layout.collation().compare(start, end)) {
        (Direction::Ascending, Ordering::Greater) => true,
        (Direction::Descending, Ordering::Less) => false,
        _ => return Ok(()),
    };
    refuse(&format!(
        "No rows can match your key range, reverse your start_key and end_key or set \
         descending={descending}"
    ))
}

fn refuse<T>(reason: &str) -> Result<T> {
    Err(Error::BadQuery(reason.to_owned()))
}
