//! What a JSON index holds, and how requests and design documents say so.

mod design;
mod include;
mod limits;
mod naming;
mod requests;
mod view;

use chaise_document::Json;
use chaise_document::json::{write_string, write_u64};
use chaise_indexer::Signature;

pub use self::design::{NamedIndex, design_id, indexes_of, primary_index, without_indexes};
pub(crate) use self::design::{is_mango, partitioned_option, with_member};
use self::include::parse_include;
pub use self::limits::IndexLimits;
pub use self::requests::{NewIndex, parse_bulk_delete};
use crate::computed::Column;
use crate::options::refuse;
use crate::{Field, Result, Selector, row};

/// All that decides the rows of a JSON index. Its names and its direction do not.
#[derive(Debug)]
pub struct Definition {
    /// The fields that order the rows.
    pub(crate) columns: Vec<Column>,
    /// The fields that rows carry besides, by name.
    pub(crate) include: Vec<Field>,
    /// What a document must match to have a row.
    pub(crate) filter: Option<Selector>,
    /// Whether the rows are grouped by partition first.
    pub(crate) is_partitioned: bool,
    pub(crate) limits: IndexLimits,
    signature: Signature,
}

impl Definition {
    /// Reads the `map` of a view.
    fn parse(map: Json, is_partitioned: bool, limits: &IndexLimits) -> Result<Self> {
        let fields = map.get("fields").filter(|fields| fields.bytes().starts_with(b"{"));
        let fields = fields.ok_or_else(|| refuse("invalid_index", "An index needs fields", map))?;
        let columns = fields
            .members()
            .map(|(name, how)| Column::parse(&name.as_str().unwrap_or_default(), how, limits))
            .collect::<Result<Vec<_>>>()?;
        let include = parse_include(map.get("include"))?;
        // Old releases of CouchDB stored the filter as `selector`.
        let filter = ["partial_filter_selector", "selector"]
            .into_iter()
            .find_map(|key| map.get(key).filter(|filter| filter.bytes() != b"{}"))
            .map(Selector::parse)
            .transpose()?;

        let mut identity = vec![u8::from(is_partitioned)];
        columns.iter().for_each(|column| write_identity(&mut identity, column, limits));
        filter.iter().for_each(|filter| filter.write_json(&mut identity));
        for field in &include {
            identity.push(b'+');
            write_string(&mut identity, field.name());
        }
        let versions = [row::FORMAT_VERSION, chaise_collation::FINGERPRINT.as_bytes()];
        let signature = Signature::new("mango", &identity, &versions);
        Ok(Self { columns, include, filter, is_partitioned, limits: *limits, signature })
    }

    /// What identifies the rows. Definitions with equal signatures share one index.
    pub fn signature(&self) -> Signature {
        self.signature
    }

    /// Whether a document may have several rows.
    pub(crate) fn is_multikey(&self) -> bool {
        self.columns.iter().any(Column::is_many)
    }
}

fn write_identity(out: &mut Vec<u8>, column: &Column, limits: &IndexLimits) {
    write_string(out, column.name());
    let Some(computed) = &column.computed else { return };
    computed.write_identity(out);
    // Raising a limit must bring back the documents that it left out.
    for limit in [limits.rows_per_document_max, limits.bytes_per_document_max] {
        out.push(b'<');
        write_u64(out, limit as u64);
    }
}
