//! JSON, revisions, trees and records, through the crate's public interface.
#![expect(clippy::unwrap_used, reason = "a failed step of a test's set-up fails the test")]

mod edits;
mod hashes;
mod json;
mod records;
mod store;
mod tree_model;
