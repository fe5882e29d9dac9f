//! CouchDB's replication protocol as a client.
//!
//! A [`Spec`] says what to copy where, and a [`Replication`] does it: it reads the source's
//! changes, asks the target which revisions it lacks, copies those, and records checkpoints on
//! both sides. Either side is a local database or a URL. No type here prints a credential.

mod checkpoint;
mod copier;
mod error;
mod id;
mod peer;
mod progress;
mod replication;
mod retry;
pub mod scheduler;
mod spec;

pub use error::{Error, Result};
pub use id::ReplicationId;
pub use progress::Progress;
pub use replication::Replication;
pub use spec::{Endpoint, Remote, Selection, Spec, Tuning};
