//! Tests of the mango-index crate.
