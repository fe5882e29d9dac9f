//! Text indexes, their analyzers and their query syntax.

#![allow(clippy::unwrap_used)]

mod analysis;
mod query;
mod syntax;
mod fixture;
mod storing;
