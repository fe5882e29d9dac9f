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
mod compaction;
pub mod config;
mod database;
pub mod design;
pub mod documents;
mod engine;
mod error;
pub mod fulltext;
pub mod functions;
pub mod list;
pub mod mango;
pub mod partitions;
pub mod search;
mod sequence;
pub mod tasks;
mod uuids;
pub mod views;
pub mod visit;

pub use access::Access;
pub use auth::User;
pub use config::{Config, Settings};
pub use database::{Database, DatabaseInfo};
pub use engine::{Engine, blocking};
pub use error::{Error, Result};
pub use sequence::{SequenceToken, Since};
