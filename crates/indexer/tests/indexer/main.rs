//! The indexer and ordered indexes, on real storage.
#![allow(clippy::unwrap_used)]

mod failures;
mod fixture;
mod model;
mod passes;
mod source;
