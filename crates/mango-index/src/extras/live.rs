//! What a query must not ask for if it is to be kept live.

use crate::plan::has_text;
use crate::{Error, Query, Result};

impl Query {
    /// Refuses the options that mean nothing for a result without an order or an end.
    pub fn check_for_feed(&self) -> Result<()> {
        let options = [
            ("limit", self.extras.has_limit),
            ("skip", self.skip > 0),
            ("sort", !self.sort.fields.is_empty() || self.extras.order.is_some()),
            ("bookmark", self.bookmark.is_some()),
            ("count", self.extras.count),
            ("execution_stats", self.execution_stats),
            ("$text", self.selector.condition().is_some_and(has_text)),
            ("stale", self.stale),
            ("update", !self.update),
        ];
        let Some((name, _)) = options.into_iter().find(|(_, is_set)| *is_set) else {
            return Ok(());
        };
        let reason = format!(
            "`{name}` cannot be used in a live query, which sends every current match in no set order."
        );
        Err(Error::invalid("bad_request", reason))
    }
}
