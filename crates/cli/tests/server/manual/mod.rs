//! Runs the examples of the manual, each page from top to bottom against a server of its own.
//!
//! An `http` block holds requests: a line `METHOD /path`, then the JSON body if there is one, and a
//! blank line before the next. Each must succeed. A `json` block directly after it is the answer to
//! the last request, which must be a 4xx if that has an `error`; a `jsonl` block is the first lines
//! of a feed. In an answer, objects may leave members out and `"…"` stands for any value.

mod examples;

use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use self::examples::{Example, Expected};
use crate::harness::Server;

#[test]
fn the_examples_of_the_functions_page_hold() {
    run_page("functions.md");
}

#[test]
fn the_examples_of_the_mango_page_hold() {
    run_page("mango.md");
}

#[test]
fn the_examples_of_the_operations_page_hold() {
    run_page("operations.md");
}

#[test]
fn the_examples_of_the_partitions_page_hold() {
    run_page("partitions.md");
}

#[test]
fn the_examples_of_the_search_page_hold() {
    run_page("search.md");
}

#[test]
fn the_examples_of_the_views_page_hold() {
    run_page("views.md");
}

#[test]
fn an_answer_may_leave_out_members_but_not_elements() {
    let actual = json!({"a": [1, {"b": 2, "c": 3}], "d": null});
    assert!(shows(&json!({"a": ["…", {"b": 2}]}), &actual));
    for wrong in [json!({"a": [1]}), json!({"a": [2, "…"]}), json!({"e": "…"}), json!({"e": null})]
    {
        assert!(!shows(&wrong, &actual), "{wrong}");
    }
}

fn run_page(name: &str) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs").join(name);
    let examples = examples::parse(name, &fs::read_to_string(path).unwrap());
    assert!(!examples.is_empty(), "{name} should have examples");
    let server = Server::start();
    examples.iter().for_each(|example| run(&server, example));
}

fn run(server: &Server, example: &Example) {
    let Example { place, method, path, body, expected } = example;
    let request = server.request(method, &path.replace('"', "%22"));
    let mut stream = if body.is_empty() { request } else { request.body(body.as_str()) }.stream();
    let is_refusal = matches!(expected, Expected::Answer(answer) if answer.get("error").is_some());
    let status = stream.status;
    if status / 100 != if is_refusal { 4 } else { 2 } {
        panic!("{place}: {method} {path} gave {status} {}", stream.finish().text());
    }
    let check = |shown: &Value, actual: Value| {
        assert!(shows(shown, &actual), "{place}: the page shows\n{shown}\nin place of\n{actual}");
    };
    match expected {
        Expected::Success => {}
        Expected::Answer(shown) => check(shown, stream.finish().json()),
        Expected::Feed(lines) => lines.iter().for_each(|shown| check(shown, stream.next_json())),
    }
}

/// Whether `shown` is `actual`, apart from what a page may leave out.
fn shows(shown: &Value, actual: &Value) -> bool {
    match (shown, actual) {
        (Value::Object(shown), Value::Object(actual)) => shown
            .iter()
            .all(|(name, shown)| actual.get(name).is_some_and(|actual| shows(shown, actual))),
        (Value::Array(shown), Value::Array(actual)) => {
            shown.len() == actual.len() && shown.iter().zip(actual).all(|(a, b)| shows(a, b))
        }
        _ => shown == "…" || shown == actual,
    }
}
