//! The files that list config keys agree with the table that the server reads.
//!
//! With `UPDATE_DOCS=1`, these tests rewrite them instead.

use std::path::{Path, PathBuf};
use std::{env, fs};

use chaise_engine::config::{KEYS, Key};

use crate::harness::Server;

/// Ends the written part of each file.
const MARKER: &str = "The rest is generated from crates/engine/src/config/settings.rs.";

fn path_of(file: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(file)
}

#[track_caller]
fn keep_current(file: &str, generated: &str) {
    let text = fs::read_to_string(path_of(file)).unwrap();
    let marker = text.find(MARKER).expect("the file should have the marker");
    let (written, rest) = text.split_at(marker + text[marker..].find('\n').unwrap() + 1);
    if env::var_os("UPDATE_DOCS").is_some() {
        fs::write(path_of(file), [written, generated].concat()).unwrap();
    } else {
        assert!(rest == generated, "{file} is out of date: run this test with UPDATE_DOCS=1");
    }
}

fn sections() -> impl Iterator<Item = &'static [Key]> {
    KEYS.chunk_by(|left, right| left.section == right.section)
}

/// Every key, with `prefix` before each line that sets one.
fn ini(prefix: &str) -> String {
    let mut text = String::new();
    for keys in sections() {
        text += &format!("\n[{}]", keys[0].section);
        for key in keys {
            text.extend(key.description.iter().map(|line| format!("\n;{line}")));
            text += format!("\n{prefix}{} = {}", key.name, key.default).trim_end();
            text += "\n";
        }
    }
    text
}

fn table(is_limit: bool) -> String {
    let mut text = "\n| section | key | default | meaning |\n|---|---|---|---|\n".to_owned();
    for key in KEYS.iter().filter(|key| key.is_limit == is_limit) {
        let default = if key.default.is_empty() { "none" } else { &format!("`{}`", key.default) };
        let meaning = key.description.concat().replace('|', "\\|");
        text += &format!("| `{}` | `{}` | {default} |{meaning} |\n", key.section, key.name);
    }
    text
}

#[test]
fn the_default_ini_lists_every_key() {
    keep_current("config/default.ini", &ini(";"));
}

#[test]
fn the_configuration_page_lists_every_option() {
    keep_current("docs/configuration.md", &table(false));
}

#[test]
fn the_limits_page_lists_every_limit() {
    keep_current("docs/limits.md", &table(true));
}

#[test]
fn the_server_accepts_every_line_of_the_default_ini_uncommented() {
    let server = Server::with_config(&ini(""));
    assert!(!server.log().contains("not a known key"), "{}", server.log());
}
