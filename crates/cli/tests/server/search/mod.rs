//! Full-text search.

mod freshness;
mod fti;
mod nouveau;
mod queries;
mod storing;
