//! A file for `chaise import`, in any format and encoding.
//!
//! Only objects are sent, an array of objects arrives whole, and an exported cell is read back.
#![no_main]

#[path = "../../src/transfer/cell.rs"]
mod cell;
#[path = "support/client.rs"]
mod client;
#[path = "../../src/transfer/mod.rs"]
mod transfer;

use std::sync::LazyLock;

use clap::Parser;
use serde_json::{Map, Value};
use tempfile::NamedTempFile;

#[derive(Parser)]
struct Command {
    #[command(flatten)]
    options: transfer::import::Options,
}

static SETUP: LazyLock<(NamedTempFile, Command)> = LazyLock::new(|| {
    let file = NamedTempFile::new().unwrap();
    let command = Command::parse_from(["import", "--quiet", file.path().to_str().unwrap(), "db"]);
    (file, command)
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (file, command) = &*SETUP;
    std::fs::write(file, input).unwrap();
    let outcome = transfer::import::run(&command.options);
    let written = client::WRITTEN.take();
    assert!(written.iter().all(|document| document.get().starts_with('{')));

    // An array of these is a dump of PouchDB.
    let is_envelope =
        |object: &Map<_, _>| ["docs", "db_info", "seq"].map(|it| object.contains_key(it));
    if let Ok(objects) = serde_json::from_slice::<Vec<Map<String, Value>>>(input)
        && !objects.iter().flat_map(is_envelope).any(|is| is)
    {
        outcome.unwrap();
        assert_eq!(written.len(), objects.len());
    }

    let text = String::from_utf8_lossy(input);
    let exported = cell::from_text(&text);
    assert!(cell::as_json(&exported).is_none());
    assert_eq!(cell::as_text(&exported), text);
});
