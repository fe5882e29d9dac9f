//! A program or a regex that runs away harms only its own document or request.

use serde_json::{Value, json};

use super::{find, ids, index};
use crate::harness::Server;

/// Steps that never run out, which leaves only the limits of the worker process.
const NO_STEP_LIMIT: &str = "[jq]\nsteps_max = 1000000000000\n";

/// Documents `a` to `e`, of which `b` and `d` are `bad`.
fn mixed(config: &str) -> Server {
    let server = Server::with_config(config);
    server.create_database("db");
    let documents =
        ["a", "b", "c", "d", "e"].map(|id| json!({"_id": id, "bad": "bd".contains(id)}));
    server.write_all("db", documents.to_vec());
    server
}

/// Indexes 1 for good documents, and what `runaway` gives for bad ones.
fn index_runaway(server: &Server, name: &str, runaway: &str) {
    index(server, name, json!([{name: {"$jq": format!("if .bad then {runaway} else 1 end")}}]));
}

fn skipped(server: &Server, name: &str) -> Value {
    server.get(&format!("/db/_design/{name}/_info")).ok(200)["view_index"]["skipped_documents"]
        .clone()
}

#[track_caller]
fn assert_contained(server: &Server, name: &str, runaway: &str, cause: &str) {
    index_runaway(server, name, runaway);
    let answer = find(server, json!({"selector": {name: 1}, "use_index": name}));
    assert_eq!(ids(&answer), ["a", "c", "e"], "{runaway}");
    assert!(answer["warning"].is_string(), "{runaway}: {answer}");
    let skipped = skipped(server, name);
    assert_eq!((&skipped["limits"], &skipped["errors"]), (&json!(2), &json!(0)), "{runaway}");
    assert!(skipped["last"]["reason"].to_string().contains(cause), "{runaway}: {skipped}");
}

#[test]
fn each_kind_of_runaway_costs_only_its_own_documents() {
    let server = mixed("");
    let runaways = [
        ("repeat(1)", "steps"),
        ("range(1e18)", "steps"),
        ("(def f: f; f)", "steps"),
        ("last(repeat(1))", "steps"),
        ("(def f: 1 + f; f)", "jq"),
        ("last(range(1e18))", "steps"),
        (r#""x" * 10000000000"#, "steps"),
        ("reduce range(60) as $i (1; [., .]) | tojson", "steps"),
        ("reduce range(2000) as $i (1; [.])", "nests too deeply"),
        (r#""a" | test("((a{100}){100}){100}")"#, "steps"),
    ];
    for (number, (runaway, cause)) in runaways.into_iter().enumerate() {
        assert_contained(&server, &format!("i{number}"), runaway, cause);
    }
}

#[test]
fn outputs_and_recursion_have_bounds_of_their_own() {
    let server = mixed(&format!("{NO_STEP_LIMIT}outputs_max = 10\noutput_bytes_max = 1000\n"));
    assert_contained(&server, "many", "repeat(1)", "outputs_max");
    assert_contained(&server, "large", r#""x" * 1000"#, "output_bytes_max");
    assert_contained(&server, "deep", "(def f: 1 + f; f)", "recursed too deeply");
}

#[test]
fn a_worker_that_hangs_costs_only_its_document() {
    let server = mixed(&format!("{NO_STEP_LIMIT}time_ms_max = 1000\n"));
    assert_contained(&server, "hang", "(def f: f; f)", "time_ms_max");
}

#[test]
#[cfg(target_os = "linux")]
fn a_worker_that_runs_out_of_memory_or_stack_costs_only_its_document() {
    let limits = "memory_bytes_max = 67108864\ntime_ms_max = 60000\n";
    let server = mixed(&format!("{NO_STEP_LIMIT}{limits}"));
    assert_contained(&server, "memory", r#""x" * 300000000 | length"#, "memory_bytes_max");
    assert_contained(&server, "stack", r#""[" * 10000000 | fromjson"#, "memory or stack");
}

#[test]
fn an_index_gets_past_a_thousand_runaway_documents() {
    let server = mixed("[jq]\nsteps_max = 5000\n");
    server.write_all("db", vec![json!({"bad": true}); 1000]);
    index_runaway(&server, "spin", "(def f: f; f)");
    assert_eq!(ids(&find(&server, json!({"selector": {"spin": 1}}))), ["a", "c", "e"]);
    assert_eq!(skipped(&server, "spin")["limits"], 1002);
}

#[test]
fn a_program_that_is_too_deep_or_too_long_is_refused() {
    let server = mixed("");
    for (program, cause) in [("[".repeat(5000), "nests deeper"), ("-".repeat(100_000), "bytes")] {
        let answer =
            server.post("/db/_index", json!({"index": {"fields": [{"x": {"$jq": program}}]}}));
        assert!(answer.expect(400).text().contains(cause));
    }
}

#[test]
fn a_regex_that_backtracks_without_end_misses_only_its_own_document() {
    let server = Server::with_database("db");
    let documents = json!([{"_id": "a", "s": "a".repeat(60) + "!"}, {"_id": "b", "s": "aaaa"}]);
    server.write_all("db", documents);
    for pattern in ["^(a+)+$", r"^(a+)+\1$", "^((?=a)a|a?a)+$"] {
        assert_eq!(ids(&find(&server, json!({"selector": {"s": {"$regex": pattern}}}))), ["b"]);
    }
}
