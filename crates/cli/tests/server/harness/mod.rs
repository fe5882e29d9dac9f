//! Runs the real binary on a free port with a directory of its own, and talks to it.
//!
//! ```ignore
//! let server = Server::with_database("db");
//! let rev = server.put("/db/a", json!({"n": 1})).ok(201)["rev"].clone();
//! server.get("/db/b").error(404, "not_found");
//! let answer = server.request("GET", "/db/a").header("If-None-Match", "\"1-x\"").send();
//! ```
//!
//! With `CHAISE_TEST_POSTGRES` set, each server keeps its log in a PostgreSQL database of its own.

mod answer;
#[path = "../../../../storage/tests/storage/postgres/instance.rs"]
pub mod postgres;
mod request;
mod server;

use std::thread;
use std::time::{Duration, Instant};

use serde_json::Value;

pub use self::answer::{Answer, Stream};
pub use self::request::Request;
pub use self::server::{Server, binary};

/// The name and password of every server's admin, unless a test says otherwise.
pub const ADMIN: (&str, &str) = ("admin", "secret");

/// Only a hang takes this long, even on a busy machine.
const PATIENCE: Duration = Duration::from_secs(120);

/// Polls until `attempt` gives a value; `what` names it if it never does.
#[track_caller]
pub fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(value) = attempt() {
            return value;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        thread::sleep(Duration::from_millis(10));
    }
}

/// A value as JSON, escaped for a query string.
pub fn query_value(value: impl Into<Value>) -> String {
    value.into().to_string().bytes().map(|byte| format!("%{byte:02X}")).collect()
}

/// One member of each object in an array.
#[track_caller]
pub fn column(rows: &Value, name: &str) -> Value {
    let Some(rows) = rows.as_array() else { panic!("{rows} should be an array") };
    rows.iter().map(|row| row[name].clone()).collect()
}
