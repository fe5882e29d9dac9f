//! Mango queries and indexes.
