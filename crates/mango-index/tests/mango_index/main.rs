//! Tests of the mango-index crate.
#![allow(clippy::unwrap_used, reason = "a panic is how a test's helper fails")]

mod selectors;
mod subjects;
