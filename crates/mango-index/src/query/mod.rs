//! A query as users send it, and the cursor that answers it.

mod bookmark;
mod cursor;
mod first_row;
mod hint;
mod judge;
mod matcher;
mod page;
mod timer;
mod total;
mod walk;

use chaise_document::Json;

pub(crate) use self::bookmark::{Bookmark, NO_BOOKMARK};
pub use self::cursor::{Cursor, LegReader};
pub(crate) use self::hint::Hint;
pub use self::matcher::Matcher;
pub(crate) use self::matcher::write_fields;
pub(crate) use self::page::Step;
use crate::extras::Extras;
use crate::options::{self, Options, refuse};
use crate::sort::Sort;
use crate::{Error, Field, Projection, Result, Selector};

/// What a query takes from its server, its database and its URL.
#[derive(Debug, Clone, Copy)]
pub struct QueryContext<'a> {
    /// The `limit` of a query that has none.
    pub default_limit: u64,
    /// Documents examined for each one returned, above which the answer warns; 0 means never.
    pub scan_warning_threshold: u64,
    /// Whether ids have the form `partition:key`.
    pub is_partitioned_database: bool,
    /// The partition that the URL names.
    pub partition: Option<&'a str>,
}

/// The body of `_find` or `_explain`, checked.
#[derive(Debug, Clone)]
pub struct Query {
    pub(crate) selector: Selector,
    pub(crate) hint: Option<Hint>,
    pub(crate) bookmark: Option<Bookmark>,
    pub(crate) limit: u64,
    pub(crate) skip: u64,
    pub(crate) sort: Sort,
    /// `None` for whole documents.
    pub(crate) projection: Option<Projection>,
    pub(crate) partition: Option<String>,
    /// The copies to read. There is one, so it only decides how reads are reported.
    pub(crate) quorum: u64,
    pub(crate) conflicts: bool,
    pub(crate) stale: bool,
    pub(crate) update: bool,
    /// Asks for the same copy each time, which the only copy always is.
    pub(crate) stable: bool,
    pub(crate) execution_stats: bool,
    pub(crate) allow_fallback: bool,
    pub(crate) scan_warning_threshold: u64,
    pub(crate) is_partitioned_database: bool,
    pub(crate) extras: Extras,
}

impl Query {
    /// Reads the members in CouchDB's order, so that of several faults it names the same one.
    pub fn parse(body: Json<'_>, context: &QueryContext<'_>) -> Result<Self> {
        let mut body = Options::new(body);
        let extras = Extras::parse(&mut body)?;
        let query = Self {
            extras,
            selector: body.required("selector", Selector::parse_for_query)?,
            hint: body.optional("use_index", Hint::parse)?.flatten(),
            bookmark: body.optional("bookmark", Bookmark::parse)?.flatten(),
            limit: body.optional("limit", options::count)?.unwrap_or(context.default_limit),
            skip: body.optional("skip", options::count)?.unwrap_or(0),
            sort: body.optional("sort", Sort::parse)?.unwrap_or_default(),
            projection: body.optional("fields", Projection::parse)?.flatten(),
            partition: partition(body.optional("partition", options::string)?, context)?,
            quorum: body.optional("r", options::positive)?.unwrap_or(1),
            conflicts: body.optional("conflicts", options::boolean)?.unwrap_or(false),
            stale: body.optional("stale", parse_stale)?.unwrap_or(false),
            update: body.optional("update", options::boolean)?.unwrap_or(true),
            stable: body.optional("stable", options::boolean)?.unwrap_or(false),
            execution_stats: body.optional("execution_stats", options::boolean)?.unwrap_or(false),
            allow_fallback: body.optional("allow_fallback", options::boolean)?.unwrap_or(true),
            scan_warning_threshold: context.scan_warning_threshold,
            is_partitioned_database: context.is_partitioned_database,
        };
        body.finish()?;
        Ok(query)
    }

    /// Whether its index must first hold every write acknowledged so far.
    pub fn waits_for_index(&self) -> bool {
        self.update && !self.stale
    }

    /// The `fields` as the query lists them; none for whole documents.
    pub(crate) fn field_names(&self) -> Vec<&str> {
        self.projection.iter().flat_map(Projection::fields).map(Field::name).collect()
    }

    /// What the ids of its partition, and their rows in a partitioned index, begin with.
    pub(crate) fn partition_prefix(&self) -> Vec<u8> {
        self.partition
            .as_ref()
            .map(|partition| [partition.as_bytes(), b":"].concat())
            .unwrap_or_default()
    }
}

fn parse_stale(value: Json) -> Result<bool> {
    match value.bytes() {
        br#""ok""# => Ok(true),
        br#""false""# | b"false" => Ok(false),
        _ => {
            Err(refuse("invalid_ok_or_false_value", "`stale` must be \"ok\" or false, not", value))
        }
    }
}

fn partition(in_body: Option<String>, context: &QueryContext) -> Result<Option<String>> {
    let in_body = in_body.as_deref().filter(|name| !name.is_empty());
    let in_url = context.partition.filter(|name| !name.is_empty());
    let Some(name) = in_url.or(in_body) else { return Ok(None) };
    let reason = if !context.is_partitioned_database {
        "`partition` is only supported in partitioned databases"
    } else if in_body.is_some_and(|other| other != name) {
        "The URL and the body name different partitions"
    } else if name.starts_with('_') || name.contains(':') {
        "A partition must not start with an underscore or contain a colon"
    } else {
        return Ok(Some(name.to_owned()));
    };
    Err(Error::invalid("bad_request", reason))
}
