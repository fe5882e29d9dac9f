//! What a client asks of a list of rows: `_all_docs`, a view, or the names of the databases.

use std::ops::Bound;

use chaise_document::{Json, RenderOptions};
use chaise_storage::{Direction, KeyRange};

use crate::{Error, Result, Settings};

/// A key as normalised JSON.
pub type Key = Vec<u8>;

/// Whether a query waits for its index.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Freshness {
    /// It sees every write acknowledged before it.
    #[default]
    Current,
    /// It takes the index as it is.
    Stale,
    /// It takes the index as it is, and starts an update.
    Lazy,
}

/// The options of a list. "Start" and "end" follow the direction of the walk.
#[derive(Debug, Clone)]
pub struct ListQuery {
    /// Only the rows with these keys, in this order.
    pub keys: Option<Vec<Key>>,
    /// The first key.
    pub start_key: Option<Key>,
    /// The last key.
    pub end_key: Option<Key>,
    /// The first document among the rows of the first key.
    pub start_id: Option<String>,
    /// The last document among the rows of the last key.
    pub end_id: Option<String>,
    /// Whether the end itself is listed.
    pub inclusive_end: bool,
    /// The order of the rows.
    pub direction: Direction,
    /// Rows to leave out at the start.
    pub skip: u64,
    /// The most rows to list.
    pub limit: u64,
    /// Whether each row carries its document.
    pub include_docs: bool,
    /// How those documents are written.
    pub render: RenderOptions,
    /// Whether the answer names the sequence that it reflects.
    pub update_seq: bool,
    /// Whether to reduce; by default, where there is a reducer.
    pub reduce: Option<bool>,
    /// Whether to reduce each key on its own.
    pub group: Option<bool>,
    /// How many elements of an array key make a group.
    pub group_level: Option<u64>,
    /// Whether the order of the rows matters.
    pub sorted: bool,
    /// Whether to wait for the index.
    pub freshness: Freshness,
    /// The partition to keep to.
    pub partition: Option<String>,
}

impl Default for ListQuery {
    fn default() -> Self {
        Self {
            keys: None,
            start_key: None,
            end_key: None,
            start_id: None,
            end_id: None,
            inclusive_end: true,
            direction: Direction::Ascending,
            skip: 0,
            limit: u64::MAX,
            include_docs: false,
            render: RenderOptions::default(),
            update_seq: false,
            reduce: None,
            group: None,
            group_level: None,
            sorted: true,
            freshness: Freshness::Current,
            partition: None,
        }
    }
}

impl ListQuery {
    /// Reads a list of one key as that key's range, as CouchDB does for views and `/queries`.
    pub fn with_lone_key_as_range(mut self) -> Self {
        if let Some([key]) = self.keys.as_deref() {
            (self.start_key, self.end_key) = (Some(key.clone()), Some(key.clone()));
            self.keys = None;
        }
        self
    }

    /// Holds the list to `query_limit`, or to `partition_query_limit`.
    pub fn limited(mut self, settings: &Settings) -> Result<Self> {
        let limit_max = match self.partition {
            Some(_) => settings.query_server_config.partition_query_limit,
            None => settings.query_server_config.query_limit,
        };
        if self.limit != u64::MAX && self.limit > limit_max {
            return Err(Error::BadQuery(format!(
                "Limit is too large, must not exceed {limit_max}"
            )));
        }
        self.limit = self.limit.min(limit_max);
        Ok(self)
    }

    /// Refuses keys beside a range.
    pub fn check(&self) -> Result<()> {
        let has_range = self.start_key.is_some() || self.end_key.is_some();
        if has_range && self.keys.as_ref().is_some_and(|keys| !keys.is_empty()) {
            return Err(Error::BadQuery(
                "`keys` is incompatible with `key`, `start_key` and `end_key`".to_owned(),
            ));
        }
        Ok(())
    }

    /// The range in a list whose keys are ids or names, ordered by their bytes.
    ///
    /// A key that is no string bounds nothing, as in CouchDB.
    pub fn id_range(&self) -> KeyRange {
        let id = |key: &Option<Key>, id: &Option<String>| {
            key.as_ref()
                .and_then(|key| Some(Json::new(key).as_str()?.into_owned()))
                .or_else(|| id.clone())
        };
        let (start, end) = (id(&self.start_key, &self.start_id), id(&self.end_key, &self.end_id));
        self.range_between(start.as_deref().map(str::as_bytes), end.as_deref().map(str::as_bytes))
    }

    fn range_between(&self, start: Option<&[u8]>, end: Option<&[u8]>) -> KeyRange {
        let start = start.map_or(Bound::Unbounded, Bound::Included);
        let end = end.map_or(
            Bound::Unbounded,
            if self.inclusive_end { Bound::Included } else { Bound::Excluded },
        );
        match self.direction {
            Direction::Ascending => KeyRange::new(start, end),
            Direction::Descending => KeyRange::new(end, start),
        }
    }
}
