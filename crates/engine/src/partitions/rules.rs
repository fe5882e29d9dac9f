//! What partitioning demands of database names, document ids and design documents.

use chaise_document::Error::IllegalId;
use chaise_document::{Json, id};

use super::{SEPARATOR, check_name};
use crate::{Database, Error, Result};

/// The server reads these databases itself, by ids that have no partition.
const SYSTEM_DATABASES: [&str; 3] = ["_users", "_replicator", "_global_changes"];

/// Refuses a name that a partitioned database may not have.
pub(crate) fn check_database_name(name: &str) -> Result<()> {
    if name.rsplit('/').next().is_some_and(|last| SYSTEM_DATABASES.contains(&last)) {
        return Err(Error::BadRequest("Cannot partition a system database".to_owned()));
    }
    Ok(())
}

impl Database {
    /// In a partitioned database, refuses an id that is not `partition:key`. Design documents and
    /// local documents belong to no partition.
    pub fn check_partition_of(&self, id: &str) -> Result<()> {
        if !self.is_partitioned() || id::is_design(id) || id::is_local(id) {
            return Ok(());
        }
        let (partition, key) = id
            .split_once(SEPARATOR)
            .ok_or_else(|| IllegalId("Doc id must be of form partition:id".to_owned()))?;
        check_name(partition)?;
        Ok(id::validate(key, u64::MAX)?)
    }

    /// Refuses a design document whose `options.partitioned` this database cannot honour.
    pub(crate) fn check_partitioned_option(&self, design: Json<'_>) -> Result<()> {
        let option = design.get("options").and_then(|options| options.get("partitioned"));
        if option.and_then(|option| option.as_bool()) == Some(true) && !self.is_partitioned() {
            let reason = "partitioned option cannot be true in a non-partitioned database.";
            return Err(Error::InvalidDesign(reason.to_owned()));
        }
        Ok(())
    }
}
