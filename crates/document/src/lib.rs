//! Document ids, revisions, revision trees and validated bodies. No I/O.
//!
//! A request's JSON becomes an [`Incoming`], then an [`Edit`]. The log applies edits to a
//! [`Document`] and stores the result as a [`Record`], which readers render in place.
//!
//! Good at reading a winning revision: that decodes neither the body nor the history. Bad at
//! editing a document with a huge history one revision at a time, since each commit rewrites
//! the whole tree.

mod attachment;
mod bytes;
mod content;
mod document;
mod edit;
mod error;
pub mod id;
mod incoming;
pub mod json;
mod local;
mod output;
mod record;
mod render;
mod revision;
pub mod term;
mod tree;

pub use attachment::{Attachment, BlobId, Encoding};
pub use content::Content;
pub use document::{Applied, Document, Move, Outcome, Place};
pub use edit::{Edit, Mode};
pub use error::{Damaged, Error, Rejection};
pub use incoming::{Incoming, IncomingAttachment, Limits, Source};
pub use json::Json;
pub use local::{LocalEdit, write_local};
pub use output::{Hole, Output};
pub use record::Record;
pub use render::RenderOptions;
pub use revision::Revision;
pub use tree::{Diff, Leaf, RevisionTree, Status};
