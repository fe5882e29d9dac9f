//! What a query may ask beyond CouchDB's options: a count, any sort, and advice on an index.
//!
//! Each is made of ordinary queries. The planner and its cursor know nothing of them.

mod advice;
mod answer;
mod ids;
mod live;
mod order;
mod sorting;
mod suggestion;

use std::sync::Arc;

use chaise_document::Json;

pub use self::advice::Advice;
pub use self::answer::Answer;
pub use self::ids::MatchingIds;
pub use self::order::Order;
pub use self::sorting::SortLimits;
use crate::options::{self, Options};
use crate::sort::Sort;
use crate::text::is_typed;
use crate::{Error, NamedIndex, Plan, Projection, Query, Result};

/// The members of a query that CouchDB lacks.
#[derive(Debug, Clone, Default)]
pub(crate) struct Extras {
    pub count: bool,
    /// Whether `limit` was given, and is not only the default.
    pub has_limit: bool,
    /// The sort, if the query allows it to be done in memory.
    pub order: Option<Order>,
}

impl Extras {
    /// Takes its members from `body`, and also a sort or a bookmark that no index could follow.
    pub fn parse(body: &mut Options<'_>) -> Result<Self> {
        let count = body.optional("count", options::boolean)?.unwrap_or(false);
        let allows_sort = body.optional("allow_sort", options::boolean)?.unwrap_or(false);
        let sort = body.peek("sort").filter(|_| allows_sort);
        let mut order = sort.map(Order::parse).transpose()?.flatten();
        if let Some(order) = &mut order {
            if order.is_mixed() {
                body.optional("sort", Ok)?;
            }
            if let Some(bookmark) = body.peek("bookmark")
                && order.resume(bookmark)?
            {
                body.optional("bookmark", Ok)?;
            }
        }
        Ok(Self { count, has_limit: body.peek("limit").is_some(), order })
    }
}

impl Query {
    /// Whether it has a sort that may be done in memory.
    pub fn allows_sort(&self) -> bool {
        self.extras.order.is_some()
    }

    /// Whether its sort is to be done in memory, in a database with these indexes.
    pub fn sorts_in_memory(&self, indexes: &[Arc<NamedIndex>]) -> bool {
        let Some(order) = &self.extras.order else { return false };
        if order.is_mixed() || order.is_resumed() {
            return true;
        }
        if self.sort.fields.iter().any(is_typed) {
            return false;
        }
        match Plan::choose(self, indexes) {
            Err(Error::Invalid { name, .. }) => matches!(name, "no_usable_index" | "invalid_index"),
            // `use_index` may name a partial index, so to pass it over would change the matches.
            Ok(plan) if self.hint.is_some() && !self.has_hint_met_by(&plan) => {
                let unsorted = self.clone().without_sort();
                let plan = unsorted.and_then(|(query, _)| Plan::choose(&query, indexes));
                plan.is_ok_and(|plan| self.has_hint_met_by(&plan))
            }
            _ => false,
        }
    }

    fn has_hint_met_by(&self, plan: &Plan) -> bool {
        self.hint.as_ref().zip(plan.index()).is_some_and(|(hint, index)| hint.names(index))
    }

    /// Divides it into a query that finds its matches in any order, and the order to put them in.
    ///
    /// A match must have each field of the sort, as it must to have a row in an index.
    pub fn without_sort(mut self) -> Result<(Self, Option<Order>)> {
        let Some(order) = self.extras.order.take() else { return Ok((self, None)) };
        if self.bookmark.is_some() {
            let reason =
                "The bookmark belongs to an index that is gone or does not fit this query.";
            return Err(Error::invalid("invalid_bookmark", reason));
        }
        self.sort = Sort::default();
        self.selector = self.selector.requiring(order.fields());
        Ok((self, Some(order)))
    }

    /// Makes it ask for the id of every match, whatever page it asked for.
    fn ask_for_all_ids(&mut self) {
        (self.skip, self.limit, self.bookmark) = (0, u64::MAX, None);
        self.projection = Projection::parse(Json::new(br#"["_id"]"#)).ok().flatten();
    }
}
