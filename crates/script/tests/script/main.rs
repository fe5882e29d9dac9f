//! The JavaScript environment and its limits, in process.

#![allow(clippy::unwrap_used)]

mod design;
mod runaway;
mod view;

use std::time::Duration;

use chaise_script::{Failure, Limits, Map};

/// Limits are process-wide, so every test sets the same small ones.
fn use_small_limits() {
    chaise_script::set_limits(Limits {
        time: Duration::from_secs(1),
        memory_bytes: 8 << 20,
        output_bytes: 1 << 20,
        ..Limits::DEFAULT
    });
}

/// The rows of a document as `key=value` with spaces between them.
fn rows(map: &Map, document: &str) -> Result<String, Failure> {
    use_small_limits();
    let text = |json| std::str::from_utf8(json).unwrap();
    let rows = map.run_one(document.as_bytes())?;
    let rows = rows.iter().map(|(key, value)| format!("{}={}", text(key), text(value)));
    Ok(rows.collect::<Vec<_>>().join(" "))
}
