//! `_changes` as one answer: rows, sequences, `pending` and filters. `feeds.rs` has the waiting.

use rand::prelude::*;
use serde_json::{Value, json};

use crate::harness::{Server, column, query_value};

/// In order of change: `b`, `_design/d`, `c` (deleted), `a` (with the conflict `1-0`).
fn sample() -> Server {
    let server = Server::with_database("db");
    for (id, n) in [("a", 1), ("b", 2), ("c", 3), ("_design/d", 4), ("_local/e", 5)] {
        server.put(&format!("/db/{id}"), json!({"n": n})).ok(201);
    }
    let revision = &server.get("/db/c").ok(200)["_rev"];
    server.put("/db/c", json!({"_rev": revision, "_deleted": true, "n": 3})).ok(200);
    server.put("/db/a?new_edits=false", json!({"_rev": "1-0", "n": 0})).ok(201);
    server
}

#[track_caller]
fn changes(server: &Server, query: &str) -> Value {
    server.get(&format!("/db/_changes?{query}")).ok(200)
}

#[track_caller]
fn ids(answer: &Value) -> Value {
    column(&answer["results"], "id")
}

#[track_caller]
fn text(sequence: &Value) -> &str {
    sequence.as_str().expect("a sequence should be a string")
}

#[test]
fn each_document_appears_once_on_a_line_of_its_own() {
    let server = sample();
    let answer = server.get("/db/_changes");
    let (body, layout) = (answer.json(), answer.text());
    assert_eq!(ids(&body), json!(["b", "_design/d", "c", "a"]));
    assert_eq!(column(&body["results"], "deleted"), json!([null, null, true, null]));
    let rows: Vec<_> = body["results"].as_array().unwrap().iter().map(Value::to_string).collect();
    let (rows, last) = (rows.join(",\r\n"), &body["last_seq"]);
    assert_eq!(
        layout,
        format!("{{\"results\":[\n{rows}\n],\n\"last_seq\":{last},\"pending\":0}}\n")
    );
    assert!(text(last).starts_with("6-"));
}

#[test]
fn rows_can_carry_every_leaf_and_the_document() {
    let server = sample();
    let winner = server.get("/db/a").ok(200);
    let row = |query| changes(&server, query)["results"][3].take();
    assert_eq!(row("style=main_only")["changes"], json!([{"rev": winner["_rev"]}]));
    assert_eq!(row("style=all_docs")["changes"], json!([{"rev": winner["_rev"]}, {"rev": "1-0"}]));
    assert_eq!(row("include_docs=true")["doc"], winner);
    assert_eq!(row("include_docs=true&conflicts=true")["doc"]["_conflicts"], json!(["1-0"]));

    let deleted = &changes(&server, "include_docs=true")["results"][2];
    let revision = &deleted["changes"][0]["rev"];
    assert_eq!(deleted["doc"], json!({"_id": "c", "_rev": revision, "_deleted": true, "n": 3}));
}

#[test]
fn attachments_are_stubs_unless_asked_for_and_may_be_empty() {
    let server = Server::with_database("db");
    let file = |data| json!({"content_type": "image/png", "data": data});
    server.put("/db/a", json!({"_attachments": {"empty": file(""), "full": file("AAEC")}})).ok(201);
    let files = |query| changes(&server, query)["results"][0]["doc"]["_attachments"].take();
    assert_eq!(files("include_docs=true")["full"]["stub"], true);
    let inline = files("include_docs=true&attachments=true");
    assert_eq!([&inline["empty"]["data"], &inline["full"]["data"]], ["", "AAEC"]);
}

#[test]
fn since_may_be_plain_quoted_a_number_or_now() {
    let server = sample();
    let sequence = changes(&server, "limit=2")["last_seq"].take();
    for since in [text(&sequence), &query_value(sequence.clone()), "4"] {
        assert_eq!(ids(&changes(&server, &format!("since={since}"))), json!(["c", "a"]), "{since}");
    }
    let now = changes(&server, "since=now");
    assert_eq!(ids(&now), json!([]));
    assert_eq!(now["last_seq"], server.get("/db").ok(200)["update_seq"]);
}

#[test]
fn a_sequence_from_an_earlier_life_of_the_database_starts_over() {
    let server = Server::with_database("db");
    server.put("/db/old", json!({})).ok(201);
    let old = changes(&server, "")["last_seq"].take();
    server.delete("/db").ok(200);
    server.create_database("db");
    server.write_all("db", json!([{"_id": "x"}, {"_id": "y"}]));
    assert_eq!(ids(&changes(&server, &format!("since={}", text(&old)))), json!(["x", "y"]));
}

#[test]
fn a_limit_of_zero_reads_pending() {
    let server = sample();
    let answer = changes(&server, "limit=0");
    assert_eq!((ids(&answer), &answer["pending"]), (json!([]), &json!(4)));
    let rest = changes(&server, &format!("since={}", text(&answer["last_seq"])));
    assert_eq!(ids(&rest), json!(["b", "_design/d", "c", "a"]));
}

#[test]
fn descending_begins_with_the_latest_change() {
    let server = sample();
    assert_eq!(ids(&changes(&server, "descending=true")), json!(["a", "c", "_design/d", "b"]));
    let answer = changes(&server, "descending=true&limit=3");
    assert_eq!(answer["pending"], 1);
    assert_eq!(answer["last_seq"], answer["results"][2]["seq"]);
}

#[test]
fn every_sequence_given_under_a_seq_interval_can_be_resumed_from() {
    let server = sample();
    let answer = changes(&server, "seq_interval=2&limit=3");
    assert!(answer["results"][1]["seq"].is_string());
    let rest = changes(&server, &format!("since={}", text(&answer["last_seq"])));
    assert_eq!(ids(&rest), json!(["a"]));
}

#[test]
fn doc_ids_come_in_order_of_change_and_respect_the_other_parameters() {
    let server = sample();
    let wanted = json!(["a", "none", "c", "a", "_local/e", "b"]);
    let ask = |query: &str| {
        let path = format!("/db/_changes?filter=_doc_ids&{query}");
        let answer = server.post(&path, json!({"doc_ids": wanted})).ok(200);
        let by_query = server.get(&format!("{path}&doc_ids={}", query_value(wanted.clone())));
        assert_eq!(by_query.ok(200), answer);
        answer
    };
    assert_eq!(ids(&ask("")), json!(["b", "c", "a"]));
    assert_eq!(ids(&ask("descending=true&limit=2")), json!(["a", "c"]));
    let first = ask("limit=1");
    assert_eq!(ids(&first), json!(["b"]));
    assert!(first["pending"].as_u64().unwrap() >= 2, "a low pending loses documents: {first}");
    assert_eq!(ids(&ask(&format!("since={}", text(&first["last_seq"])))), json!(["c", "a"]));
}

#[test]
fn a_selector_sees_deletions_and_with_all_docs_each_leaf() {
    let server = sample();
    let ask = |query, selector: Value| {
        let path = format!("/db/_changes?filter=_selector&{query}");
        server.post(&path, json!({"selector": selector})).ok(200)
    };
    assert_eq!(ids(&ask("", json!({"n": {"$gte": 3}}))), json!(["_design/d", "c"]));
    assert_eq!(ids(&ask("limit=1", json!({"_id": {"$in": ["a", "c"]}}))), json!(["c"]));
    assert_eq!(ids(&ask("", json!({"n": 0}))), json!([]));
    let losers = ask("style=all_docs", json!({"n": 0}));
    assert_eq!(column(&losers["results"], "changes"), json!([[{"rev": "1-0"}]]));
}

#[test]
fn a_filtered_feed_moves_past_what_it_rejects() {
    let server = sample();
    let body = json!({"selector": {"n": 4}, "doc_ids": ["_design/d"]});
    for filter in ["_design", "_selector", "_doc_ids"] {
        let answer = server.post(&format!("/db/_changes?filter={filter}"), body.clone()).ok(200);
        assert_eq!(ids(&answer), json!(["_design/d"]), "{filter}");
        assert!(text(&answer["last_seq"]).starts_with("6-"), "{filter}");
    }
}

#[test]
fn the_etag_lasts_until_the_next_change() {
    let server = sample();
    let first = server.get("/db/_changes");
    let etag = first.header("ETag").unwrap();
    let again = || server.request("GET", "/db/_changes").header("If-None-Match", etag).send();
    again().expect(304);
    server.put("/db/new", json!({})).ok(201);
    again().expect(200);
}

#[test]
fn a_bad_parameter_is_named_before_any_feed_begins() {
    let server = sample();
    for feed in ["normal", "continuous"] {
        for query in [
            "limit=x",
            "since=x",
            "style=x",
            "timeout=x",
            "heartbeat=x",
            "heartbeat=0",
            "heartbeat=-1",
            "seq_interval=0",
            "filter=_x",
        ] {
            let error = server.get(&format!("/db/_changes?feed={feed}&timeout=1&{query}")).ok(400);
            let (name, _) = query.split_once('=').unwrap();
            assert!(error["reason"].as_str().unwrap().contains(name), "{query}: {error}");
        }
    }
    for (filter, body) in [
        ("_doc_ids", json!({"doc_ids": [1]})),
        ("_doc_ids", json!([])),
        ("_selector", json!({"selector": "x"})),
    ] {
        server.post(&format!("/db/_changes?filter={filter}"), body).error(400, "bad_request");
    }
}

#[test]
fn pages_and_pending_agree_with_a_model() {
    let mut server = Server::with_database("db");
    let mut random = StdRng::seed_from_u64(3);
    // Each document's id and revision, in order of change.
    let mut model: Vec<(String, Value)> = Vec::new();
    let mut since = json!("0");
    let mut unread = 0;
    for round in 0..30 {
        let mut numbers: Vec<u32> = (0..200).map(|_| random.random_range(0..3000)).collect();
        numbers.sort_unstable();
        numbers.dedup();
        let mut documents = Vec::new();
        for id in numbers.iter().map(|number| format!("{number:04}")) {
            let mut document = json!({"_id": id, "round": round});
            if let Some(place) = model.iter().position(|(other, _)| *other == id) {
                unread -= usize::from(place >= model.len() - unread);
                document["_rev"] = model.remove(place).1;
            }
            documents.push(document);
        }
        let revisions = server.write_all("db", documents);
        let written = numbers.iter().map(|number| format!("{number:04}"));
        model.extend(written.zip(revisions.as_array().unwrap().iter().cloned()));
        unread += numbers.len();
        if round == 15 {
            server.kill_and_restart();
        }

        let limit = random.random_range(1..200).min(unread);
        let page = changes(&server, &format!("since={}&limit={limit}", text(&since)));
        let expected = model[model.len() - unread..].iter().take(limit);
        assert_eq!(ids(&page), expected.map(|(id, _)| &**id).collect::<Value>(), "round {round}");
        unread -= limit;
        assert_eq!(page["pending"], unread, "round {round}");
        since = page["last_seq"].clone();
    }
    assert_eq!(changes(&server, "descending=true&limit=1")["pending"], model.len() - 1);
}
