//! The `options` of a design document, and the document that a map sees under them.

use chaise_collation::Collation;
use chaise_document::{Damaged, Json, Output, Record, RenderOptions, id};

use crate::Emitted;

/// The options that shape the rows of a view.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Options {
    pub layout: Emitted,
    includes_design: bool,
    shows_local_sequence: bool,
}

impl Options {
    pub fn of(design: Json<'_>, view: Json<'_>, is_partitioned_database: bool) -> Self {
        let option = |name| design.get("options")?.get(name);
        let own_collation = view.get("options").and_then(|options| options.get("collation"));
        let flag = |name| option(name).and_then(Json::as_bool);
        let is_raw = own_collation.or(option("collation")).and_then(Json::escaped) == Some(b"raw");
        Self {
            layout: Emitted {
                collation: if is_raw { Collation::Raw } else { Collation::Unicode },
                is_partitioned: is_partitioned_database && flag("partitioned").unwrap_or(true),
            },
            includes_design: flag("include_design") == Some(true),
            shows_local_sequence: flag("local_seq") == Some(true),
        }
    }

    /// Their share of a signature.
    pub fn identity(&self) -> [u8; 4] {
        let Self { layout, includes_design, shows_local_sequence } = *self;
        let is_raw = layout.collation == Collation::Raw;
        [is_raw, layout.is_partitioned, includes_design, shows_local_sequence].map(u8::from)
    }

    /// Whether the map is called for this document.
    pub fn admits(&self, id: &str) -> bool {
        self.includes_design || !id::is_design(id)
    }

    /// The JSON that the map is given. As in CouchDB, it names the document's conflicts.
    pub fn input(&self, id: &str, record: Record<'_>) -> Result<Vec<u8>, Damaged> {
        let options = RenderOptions {
            conflicts: true,
            deleted_conflicts: true,
            local_seq: self.shows_local_sequence,
            ..RenderOptions::default()
        };
        let mut output = Output::default();
        output.bytes.reserve(record.bytes().len() + id.len() + 64);
        record.render(id, &options, &mut output)?;
        Ok(output.bytes)
    }
}
