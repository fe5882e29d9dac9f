//! Reading and writing documents.
//!
//! A write goes from JSON to a [`Draft`], into a [`Batch`], and through [`Database::write`], which
//! is the only way into the log. A read goes through a [`Reader`], which holds one snapshot.
//!
//! [`Database::write`]: crate::Database::write

mod batch;
mod draft;
mod fetch;
mod operations;
mod reader;
mod upload;
mod version;
mod write;

pub use batch::Batch;
pub use chaise_document::Mode;
pub use draft::{Draft, Target};
pub use fetch::{Fetch, Fetched, Found, Revisions, Wanted};
pub use reader::Reader;
pub use upload::{Upload, Uploaded};
pub use version::Version;
pub use write::{Outcome, Writing};
