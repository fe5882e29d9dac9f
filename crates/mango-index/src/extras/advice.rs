//! What `_explain` says beyond the planner's own record.

use std::sync::Arc;

use serde_json::{Map, Value};

use super::suggestion::suggest;
use crate::{IndexLimits, NamedIndex, Query, Result};

/// Additions to the explanation of one query.
pub struct Advice {
    members: Map<String, Value>,
    options: Map<String, Value>,
}

impl Advice {
    /// The advice for `query`, and the query that the planner would be given in its place.
    pub fn of(
        query: Query,
        indexes: &[Arc<NamedIndex>],
        limits: &IndexLimits,
    ) -> Result<(Self, Query)> {
        let (mut members, mut options) = (Map::new(), Map::new());
        if query.extras.count {
            options.insert("count".to_owned(), true.into());
        }
        if let Some(order) = &query.extras.order {
            options.insert("allow_sort".to_owned(), true.into());
            options.insert("sort".to_owned(), order.to_object());
            if order.is_resumed() {
                options.insert("bookmark".to_owned(), order.bookmark(None).into());
            }
        }
        let sorts_in_memory = query.sorts_in_memory(indexes);
        if query.allows_sort() {
            members.insert("sorted_in_memory".to_owned(), sorts_in_memory.into());
        }
        // No index serves a sort in mixed directions, so then only the selector can be helped.
        if let Some(index) = suggest(&query, indexes, limits) {
            members.insert("suggested_index".to_owned(), index);
        }
        let planned = if sorts_in_memory { query.without_sort()?.0 } else { query };
        Ok((Self { members, options }, planned))
    }

    /// Adds it to what the planner has explained.
    pub fn add_to(mut self, explanation: &mut Value) {
        // The advice was worked out among JSON indexes alone.
        if explanation.get("query").is_some() {
            self.members.remove("suggested_index");
        }
        self.options.into_iter().for_each(|(name, value)| explanation["opts"][name] = value);
        self.members.into_iter().for_each(|(name, value)| explanation[name] = value);
    }
}
