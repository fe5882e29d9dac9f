//! Giving the databases of a restored log new lives.

use std::time::{SystemTime, UNIX_EPOCH};

use rocksdb::WriteBatch;

use super::{RocksLog, catalog, keys};
use crate::{DatabaseLog, Identity, Log, Result};

impl RocksLog {
    /// Gives each database a new token, and returns how many there are. It closes the log, whose
    /// handles know only the old tokens.
    pub(crate) fn begin_new_lives(self) -> Result<usize> {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs());
        let identities = self.shared.catalog(keys::IDENTITY)?;
        let mut batch = WriteBatch::default();
        for database in self.databases.read().values() {
            let identity =
                Identity { token: rand::random(), created_at: now, ..database.identity().clone() };
            identities.put(&mut batch, &database.prefix, &catalog::encode_identity(&identity));
        }
        let count = batch.len();
        self.shared.write_synced(batch)?;
        self.close()?;
        Ok(count)
    }
}
