//! `_rewrite`.

use serde_json::json;

use super::with_design;
use crate::harness::Server;

#[test]
fn rules_bind_variables_into_the_path_and_the_query() {
    let server = with_design(json!({
        "shows": {"s": "(doc, req) => ({json: [req.id, req.query, req.requested_path.length]})"},
        "rewrites": [
            {"from": "/put/:id", "to": "../../:id", "method": "PUT"},
            {
                "from": "/s/:n/*",
                "to": "_show/s/*",
                "query": {"key": [":n", {}]},
                "formats": {"n": "int"},
            },
        ],
    }));
    server.put("/db/_design/d/_rewrite/put/a%3Fb", json!({"n": 1})).expect(201);
    assert_eq!(server.get("/db/a%3Fb").ok(200)["n"], 1);
    server.get("/db/_design/d/_rewrite/put/a").error(404, "not_found");
    let seen = server.get("/db/_design/d/_rewrite/s/7/a/b?x=%26").ok(200);
    assert_eq!(seen, json!(["a/b", {"key": [7, {}], "n": "7", "x": "&"}, 8]));
}

#[test]
fn a_function_changes_the_request_or_answers_it() {
    let rewrite = "function (req) {
        var word = req.path[4];
        if (word === 'make') return {path: '../../a', method: 'PUT', body: '{\"n\":1}'};
        if (word === 'tea') return {code: 418, body: 'short'};
        if (word === 'no') throw {forbidden: 'no'};
        if (word === 'loop') return '_rewrite/loop';
    }";
    let server = with_design(json!({"rewrites": rewrite}));
    let get = |word: &str| server.get(&format!("/db/_design/d/_rewrite/{word}"));
    get("make").expect(201);
    assert_eq!(server.get("/db/a").ok(200)["n"], 1);
    assert_eq!(get("tea").expect(418).text(), "short");
    get("no").error(403, "forbidden");
    get("loop").error(400, "bad_request");
    get("other").error(404, "rewrite_error");
}

#[test]
fn a_rewrite_leaves_its_database_only_if_the_server_allows_it() {
    let open = Server::with_config("[chttpd]\nsecure_rewrites = false\n");
    open.create_database("db");
    for (server, status) in [(Server::with_database("db"), 500), (open, 200)] {
        let forms = [json!([{"to": "../../../_uuids"}]), json!("() => '../../../_uuids'")];
        for (name, rewrites) in forms.iter().enumerate() {
            server.put(&format!("/db/_design/{name}"), json!({"rewrites": rewrites})).expect(201);
            server.get(&format!("/db/_design/{name}/_rewrite")).expect(status);
        }
    }
}
