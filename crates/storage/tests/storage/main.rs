//! Tests of the log and the index store, on real RocksDB and PostgreSQL.

#![allow(clippy::unwrap_used)]

mod directory;
mod failed_write;
mod log;
mod postgres;
mod spaces;
