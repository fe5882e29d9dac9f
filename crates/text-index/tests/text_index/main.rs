//! Text indexes, their analyzers and their query syntax.

#![allow(clippy::unwrap_used)]

mod analysis;
mod fixture;
mod query;
mod storing;
mod syntax;
