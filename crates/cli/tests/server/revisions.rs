//! Revisions and conflicts.
