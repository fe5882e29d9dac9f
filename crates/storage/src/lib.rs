//! The document log, and ordered key spaces for indexes.
//!
//! [`Storage::open`] locks a data directory and opens the two stores in it. The [`Log`] holds the
//! only copy of the documents: every write is synced, and concurrent writers share one sync. The
//! [`IndexStore`] holds what is derived from the log, and can be thrown away.
//!
//! Both are good at point reads, ordered scans and counts over ranges, and an idle database costs
//! them only a small handle. All writes to the log pass through one thread, which bounds its rate.
//!
//! [`Storage::connect`] keeps the log in PostgreSQL instead, where several nodes share it. Each has
//! its own index store, and a read of the log that misses its cache costs a round trip.

mod backup;
mod cache_share;
mod codec;
mod directory;
mod error;
mod index;
mod inspection;
mod log;
mod postgres;
mod range;
mod rocks;
mod rows;
mod summary;
mod table;

pub use self::backup::{Backup, restore, verify_backup};
pub use self::directory::{FORMAT_VERSION, Storage, StorageOptions, create_durably};
pub use self::error::{Error, Result};
pub use self::index::*;
pub use self::inspection::{InspectedLog, Inspection};
pub use self::log::*;
pub use self::postgres::{
    BACKUP_ELSEWHERE, Claim, Claimant, Cluster, Notes, PostgresOptions, SCHEMA_VERSION,
    SharedSettings, SharedUpdates, hide_password,
};
pub use self::range::{Direction, Flow, KeyRange, prefix_end};
