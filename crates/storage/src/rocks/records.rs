//! Looking up many records at once.

use rocksdb::DBPinnableSlice;

use super::database::Database;
use super::keys::Family;
use crate::Result;
use crate::rows::Section;
use crate::table::OwnedSnapshot;

/// The stored records of some ids, in their order. Each section is asked only for what is still missing.
pub fn find<'a>(
    database: &'a Database,
    snapshot: Option<&OwnedSnapshot>,
    sections: &[Section],
    ids: &[&str],
) -> Result<Vec<Option<DBPinnableSlice<'a>>>> {
    let family = database.shared.family(Family::Documents)?;
    let options = snapshot.map(|snapshot| snapshot.read_options(family)).unwrap_or_default();
    let mut records: Vec<_> = ids.iter().map(|_| None).collect();
    for section in sections {
        let table = database.table(*section)?;
        let missing = ids.iter().zip(&records).filter(|(_, record)| record.is_none());
        let keys: Vec<_> =
            missing.map(|(id, _)| [table.prefix(), id.as_bytes()].concat()).collect();
        if keys.is_empty() {
            break;
        }
        let found = database.shared.rocks.batched_multi_get_cf_opt(family, &keys, false, &options);
        for (gap, record) in records.iter_mut().filter(|record| record.is_none()).zip(found) {
            *gap = record?;
        }
    }
    Ok(records)
}
