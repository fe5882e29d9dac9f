//! The server as operators see it: config, statistics, `_db_updates` and TLS.

mod config;
mod stats;
mod tls;
mod updates;
