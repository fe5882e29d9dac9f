//! The changes feed.
