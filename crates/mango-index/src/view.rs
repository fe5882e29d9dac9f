//! What a reader needs in order to show a JSON index as a view.

use chaise_storage::Result;

use crate::Definition;
use crate::row::RowView;

impl Definition {
    /// The number of collation keys that come before the id in a stored key.
    pub fn column_count(&self) -> usize {
        self.columns.len()
    }

    /// Whether stored keys begin with `partition:`.
    pub fn has_partitions(&self) -> bool {
        self.is_partitioned
    }

    /// The id of a stored row's document, and the values of its columns as a JSON array.
    pub fn read_row<'a>(&'a self, key: &'a [u8], value: &'a [u8]) -> Result<(&'a str, Vec<u8>)> {
        let row = RowView::decode(self, key, value)?;
        let mut columns = Vec::with_capacity(value.len());
        columns.push(b'[');
        for (index, column) in row.columns().enumerate() {
            if index > 0 {
                columns.push(b',');
            }
            columns.extend_from_slice(column.bytes());
        }
        columns.push(b']');
        Ok((row.id, columns))
    }
}
