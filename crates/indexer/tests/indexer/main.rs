//! Tests of the indexer crate.
