//! The document log, and ordered key spaces for indexes.
