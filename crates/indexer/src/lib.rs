//! Keeps every kind of index current from the changes feed.
