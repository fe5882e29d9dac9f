//! The functions of a design document other than its views.

mod filters;
mod rendering;
mod rewrites;
mod validation;

use serde_json::Value;

use crate::harness::Server;

/// A server whose database `db` has this as `_design/d`.
fn with_design(design: Value) -> Server {
    let server = Server::with_database("db");
    server.put("/db/_design/d", design).expect(201);
    server
}
