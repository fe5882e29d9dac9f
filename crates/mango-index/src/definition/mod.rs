//! What a JSON index holds, and how requests and design documents say so.

mod design;
mod naming;
mod requests;

use chaise_document::Json;
use chaise_document::json::write_string;
use chaise_indexer::Signature;

pub use self::design::{NamedIndex, design_id, indexes_of, primary_index, without_indexes};
pub use self::requests::{NewIndex, parse_bulk_delete};
use crate::options::refuse;
use crate::sort::parse_direction;
use crate::{Field, Result, Selector, row};

/// All that decides the rows of a JSON index. Its names and its direction do not.
#[derive(Debug)]
pub struct Definition {
    /// The fields that order the rows.
    pub(crate) columns: Vec<Field>,
    /// What a document must match to have a row.
    pub(crate) filter: Option<Selector>,
    /// Whether the rows are grouped by partition first.
    pub(crate) is_partitioned: bool,
    signature: Signature,
}

impl Definition {
    /// Reads the `map` of a view.
    fn parse(map: Json, is_partitioned: bool) -> Result<Self> {
        let fields = map.get("fields").filter(|fields| fields.bytes().starts_with(b"{"));
        let fields = fields.ok_or_else(|| refuse("invalid_index", "An index needs fields", map))?;
        let columns = fields.members().map(parse_column).collect::<Result<Vec<_>>>()?;
        // Old releases of CouchDB stored the filter as `selector`.
        let filter = ["partial_filter_selector", "selector"]
            .into_iter()
            .find_map(|key| map.get(key).filter(|filter| filter.bytes() != b"{}"))
            .map(Selector::parse)
            .transpose()?;

        let mut identity = vec![u8::from(is_partitioned)];
        columns.iter().for_each(|column| write_string(&mut identity, column.name()));
        filter.iter().for_each(|filter| filter.write_json(&mut identity));
        let versions = [row::FORMAT_VERSION, chaise_collation::FINGERPRINT.as_bytes()];
        let signature = Signature::new("mango", &identity, &versions);
        Ok(Self { columns, filter, is_partitioned, signature })
    }

    /// What identifies the rows. Definitions with equal signatures share one index.
    pub fn signature(&self) -> Signature {
        self.signature
    }
}

fn parse_column((name, direction): (Json, Json)) -> Result<Field> {
    parse_direction(direction)
        .ok_or_else(|| refuse("invalid_sort_field", "Invalid sort field", direction))?;
    Field::parse(&name.as_str().unwrap_or_default())
}
