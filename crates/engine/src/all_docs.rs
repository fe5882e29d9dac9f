//! Lists documents by id: `_all_docs`, `_design_docs` and `_local_docs`.

use std::collections::VecDeque;
use std::sync::Arc;

use chaise_document::{Json, Record};
use chaise_storage::{Direction, Flow, KeyRange, LocalDocument, Snapshot};

use crate::list::{Key, ListQuery};
use crate::{Database, Error, Result};

/// Keys that are looked up together.
const KEYS_PER_STEP: usize = 256;

/// The documents that a list covers.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Namespace {
    /// The live documents whose ids begin with this, which may be empty.
    Prefix(String),
    /// The local documents.
    Local,
}

impl Namespace {
    /// All live documents.
    pub const ALL: Self = Self::Prefix(String::new());

    /// The design documents.
    pub fn design() -> Self {
        Self::Prefix("_design/".to_owned())
    }

    fn prefix(&self) -> &str {
        match self {
            Self::Prefix(prefix) => prefix,
            Self::Local => "_local/",
        }
    }
}

/// One row of a list.
pub enum Row<'a> {
    /// A document. It is deleted only if it was asked for by key.
    Document(&'a str, Record<'a>),
    /// A local document.
    Local(&'a str, LocalDocument),
    /// A key that names no document.
    Missing(Json<'a>),
}

/// A list that is being read from one snapshot.
pub struct Listing {
    /// The documents in the namespace; local ones are not counted.
    pub total_rows: Option<u64>,
    /// The documents before the first row, unless the rows were asked for by key.
    pub offset: Option<u64>,
    /// The sequence that the list reflects.
    pub sequence: u64,
    snapshot: Arc<dyn Snapshot>,
    is_local: bool,
    rest: Rest,
}

enum Rest {
    Keys(VecDeque<Key>),
    Range { range: KeyRange, direction: Direction, skip: u64, limit: u64 },
}

impl Database {
    /// Begins a list on `snapshot`. Blocks.
    pub fn list(
        &self,
        snapshot: Arc<dyn Snapshot>,
        namespace: &Namespace,
        query: &ListQuery,
    ) -> Result<Listing> {
        query.check()?;
        let state = snapshot.state()?;
        let whole = KeyRange::prefix(namespace.prefix().as_bytes());
        let is_local = *namespace == Namespace::Local;
        let total_rows = match namespace.prefix() {
            _ if is_local => None,
            "" => Some(state.document_count),
            _ => Some(snapshot.count_documents(&whole)?),
        };
        let (direction, limit) = (query.direction, query.limit);
        let mut range = query.id_range().intersect(&whole);
        if let Some(name) = &query.partition {
            if !self.is_partitioned() {
                let reason = "`partition` parameter is not supported on this db";
                return Err(Error::BadQuery(reason.to_owned()));
            }
            // As in CouchDB, the counts and `keys` still refer to the whole namespace.
            range = range.intersect(&self.partition(name)?.ids());
        }
        let mut offset = None;
        let rest = match &query.keys {
            Some(keys) => Rest::Keys(chosen_keys(keys, namespace, query)),
            None if is_local => Rest::Range { range, direction, skip: query.skip, limit },
            None => {
                let before = count(&*snapshot, &range.preceding(direction).intersect(&whole))?;
                skip(&*snapshot, &mut range, direction, query.skip)?;
                // As in CouchDB, a skip beyond the end of the range still counts.
                offset = total_rows.map(|total| total.min(before.saturating_add(query.skip)));
                Rest::Range { range, direction, skip: 0, limit }
            }
        };
        Ok(Listing { total_rows, offset, sequence: state.sequence, snapshot, is_local, rest })
    }
}

fn count(snapshot: &dyn Snapshot, range: &KeyRange) -> Result<u64> {
    Ok(if range.is_empty() { 0 } else { snapshot.count_documents(range)? })
}

/// Takes up to `wanted` documents off the start of `range`.
fn skip(
    snapshot: &dyn Snapshot,
    range: &mut KeyRange,
    direction: Direction,
    wanted: u64,
) -> Result<()> {
    if wanted > 0 && !range.is_empty() {
        match snapshot.nth_document(range, direction, wanted)? {
            Some(first) => *range = range.starting_at(first.as_bytes(), direction),
            None => range.end = Some(Vec::new()),
        }
    }
    Ok(())
}

fn chosen_keys(keys: &[Key], namespace: &Namespace, query: &ListQuery) -> VecDeque<Key> {
    let prefix = namespace.prefix();
    let belongs = |key: &&Key| {
        prefix.is_empty() || Json::new(key).as_str().is_some_and(|id| id.starts_with(prefix))
    };
    let mut keys: Vec<&Key> = keys.iter().filter(belongs).collect();
    if query.direction == Direction::Descending {
        keys.reverse();
    }
    let size = |count| usize::try_from(count).unwrap_or(usize::MAX);
    keys.into_iter().skip(size(query.skip)).take(size(query.limit)).cloned().collect()
}

impl Listing {
    /// Shows `visit` the next rows, until it breaks or a step's work is done. Breaks when no rows
    /// are left. Blocks.
    pub fn step(&mut self, visit: &mut dyn FnMut(Row<'_>) -> Flow) -> Result<Flow> {
        let is_done = match &mut self.rest {
            Rest::Keys(keys) => {
                let visited = if self.is_local {
                    visit_local(&*self.snapshot, keys, visit)?
                } else {
                    visit_keys(&*self.snapshot, keys, visit)?
                };
                keys.drain(..visited);
                keys.is_empty()
            }
            Rest::Range { range, limit, .. } if *limit == 0 || range.is_empty() => true,
            Rest::Range { range, direction, skip, limit } => {
                let mut paused_at = None;
                let mut show = |id: &str, row: Row<'_>| {
                    if *skip > 0 {
                        *skip -= 1;
                        return Flow::Continue(());
                    }
                    *limit -= 1;
                    let flow = visit(row);
                    if *limit == 0 {
                        return Flow::Break(());
                    }
                    paused_at = flow.is_break().then(|| id.to_owned());
                    flow
                };
                if self.is_local {
                    self.snapshot.scan_local(range, *direction, &mut |id, local| {
                        show(id, Row::Local(id, local))
                    })?;
                } else {
                    self.snapshot.scan_documents(range, *direction, &mut |id, record| {
                        show(id, Row::Document(id, record))
                    })?;
                }
                if let Some(id) = &paused_at {
                    *range = range.after(id.as_bytes(), *direction);
                }
                paused_at.is_none()
            }
        };
        Ok(if is_done { Flow::Break(()) } else { Flow::Continue(()) })
    }
}

/// Visits some of the leading keys, and tells how many.
fn visit_keys(
    snapshot: &dyn Snapshot,
    keys: &VecDeque<Key>,
    visit: &mut dyn FnMut(Row<'_>) -> Flow,
) -> Result<usize> {
    // No document has the empty id, so it stands in for keys that are not strings.
    let ids: Vec<_> = keys
        .iter()
        .take(KEYS_PER_STEP)
        .map(|key| Json::new(key).as_str().unwrap_or_default())
        .collect();
    let ids: Vec<&str> = ids.iter().map(AsRef::as_ref).collect();
    let mut visited = 0;
    snapshot.visit_records(&ids, &mut |index, record| {
        visited = index + 1;
        visit(record.map_or(Row::Missing(Json::new(&keys[index])), |record| {
            Row::Document(ids[index], record)
        }))
    })?;
    Ok(visited)
}

fn visit_local(
    snapshot: &dyn Snapshot,
    keys: &VecDeque<Key>,
    visit: &mut dyn FnMut(Row<'_>) -> Flow,
) -> Result<usize> {
    for (index, key) in keys.iter().enumerate() {
        let id = Json::new(key).as_str().unwrap_or_default();
        let row = snapshot
            .local(&id)?
            .map_or(Row::Missing(Json::new(key)), |local| Row::Local(&id, local));
        if visit(row).is_break() {
            return Ok(index + 1);
        }
    }
    Ok(keys.len())
}
