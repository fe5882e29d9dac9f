//! The key spaces of the index store, and their summaries.

mod lifecycle;
mod model;
mod recovery;
mod summaries;
mod support;
