//! The views that have a map function, as indexes of their design document.

use std::sync::Arc;
use std::time::Duration;

use chaise_document::Json;
use chaise_indexer::{OrderedIndex, Signature};
use chaise_storage::Identity;
use chaise_view_index::{Definition, Invalid, ViewLimits};

use crate::design::{self, Site};
use crate::{Error, Settings};

/// A JavaScript or jq view.
pub struct MappedView {
    /// Its name in the design document.
    pub name: String,
    /// Its functions and options.
    pub definition: Arc<Definition>,
}

impl design::Definition for MappedView {
    type Index = OrderedIndex;

    fn signature(&self) -> Signature {
        self.definition.signature()
    }

    fn open(&self, site: &Site<'_>) -> chaise_indexer::Result<OrderedIndex> {
        site.ordered(self.definition.clone())
    }
}

/// The views of a design document: those that can be built, and why the others cannot. Blocks.
pub(crate) fn mapped_views(
    body: Json<'_>,
    identity: &Identity,
    settings: &Settings,
) -> (Vec<MappedView>, Vec<(String, Invalid)>) {
    let limits = view_limits(settings);
    let (mut valid, mut invalid) = (Vec::new(), Vec::new());
    for (name, parsed) in Definition::all(body, identity.properties.partitioned, limits) {
        match parsed {
            Ok(definition) => valid.push(MappedView { name, definition: Arc::new(definition) }),
            Err(fault) => invalid.push((name, fault)),
        }
    }
    (valid, invalid)
}

pub(crate) fn view_limits(settings: &Settings) -> ViewLimits {
    let config = &settings.query_server_config;
    ViewLimits {
        json_depth_max: settings.couchdb.max_json_depth as usize,
        key_bytes_max: config.key_bytes_max as usize,
        rows_per_document_max: config.rows_per_document_max as usize,
        bytes_per_document_max: config.bytes_per_document_max as usize,
        checks_overflow: config.reduce_limit,
        runaway_time_max: Duration::from_millis(config.runaway_time_ms_max),
        runaway_pause: Duration::from_millis(config.runaway_pause_ms),
    }
}

impl From<Invalid> for Error {
    fn from(invalid: Invalid) -> Self {
        match invalid {
            Invalid::Compilation(reason) => Self::Compilation(reason),
            Invalid::Design(reason) => Self::InvalidDesign(reason),
        }
    }
}
