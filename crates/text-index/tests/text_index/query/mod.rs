//! Searches, on a real index.

mod corpus;
mod examples;
mod model;
mod properties;
