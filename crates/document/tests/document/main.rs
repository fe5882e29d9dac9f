//! Tests of the document crate.
