//! Databases as a library: what each operation means and who may do it.
//!
//! An [`Engine`] owns the storage, the indexes and the configuration of one server, and hands out
//! [`Database`]s. It knows nothing of HTTP. `async` methods never block; list answers are cursors
//! over a snapshot, whose steps do block and belong in [`blocking`].

mod access;
pub mod all_docs;
pub mod auth;
mod background;
pub mod changes;
pub mod check;
mod compaction;
pub mod config;
mod database;
pub mod design;
pub mod documents;
mod engine;
mod error;
pub mod fulltext;
pub mod functions;
mod lease;
pub mod list;
pub mod mango;
pub mod nodes;
mod opening;
pub mod partitions;
mod read_ahead;
pub mod replications;
pub mod search;
mod security;
mod sequence;
mod sharing;
pub mod stats;
pub mod tasks;
pub mod updates;
pub mod users;
mod uuids;
pub mod views;
pub mod visit;

pub use access::Access;
pub use auth::User;
pub use chaise_collation::FINGERPRINT as COLLATION_VERSION;
pub use config::{Config, Settings};
pub use database::{Database, DatabaseInfo};
pub use engine::{Engine, blocking};
pub use error::{Error, Result};
pub use lease::Lease;
pub use read_ahead::ReadAhead;
pub use security::Security;
pub use sequence::{SequenceToken, Since};
