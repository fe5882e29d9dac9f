//! Tests of the collation crate.
