//! The route table. Each module parses its requests, calls the engine and shapes the answers.

mod all_docs;
mod backup;
mod changes;
mod console;
mod databases;
mod documents;
mod feed_layout;
mod fulltext;
pub mod functions;
mod list_params;
mod mango;
mod mango_live;
pub mod node;
mod partitions;
pub mod replication;
mod rows;
mod search;
mod security;
mod server;
mod session;
mod views;

pub use self::server::out_of_step;
use crate::router::Route;

/// Every route of the server. What is not listed here is a 404 or a 405.
pub fn all() -> impl Iterator<Item = &'static Route> {
    [
        server::ROUTES,
        session::ROUTES,
        console::ROUTES,
        node::ROUTES,
        backup::ROUTES,
        databases::ROUTES,
        security::ROUTES,
        documents::ROUTES,
        all_docs::ROUTES,
        changes::ROUTES,
        views::ROUTES,
        fulltext::ROUTES,
        functions::ROUTES,
        mango::ROUTES,
        search::ROUTES,
        partitions::ROUTES,
        replication::ROUTES,
    ]
    .into_iter()
    .flatten()
}
