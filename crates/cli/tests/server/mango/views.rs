//! Mango indexes read as views, and the `_info` of their design documents.

use serde_json::{Value, json};

use super::{index, server_with};
use crate::harness::{Server, column, eventually};

const VIEW: &str = "/db/_design/v/_view/v";

/// The rows are a `[1,1]`, b `[1,2]`, c `[2,1]`, d `[2,1]` and e `[3,1]`.
fn five() -> Server {
    let rows = [("a", 1, 1), ("b", 1, 2), ("c", 2, 1), ("d", 2, 1), ("e", 3, 1)];
    let server =
        server_with(rows.iter().map(|(id, x, y)| json!({"_id": id, "x": x, "y": y})).collect());
    index(&server, "v", json!(["x", "y"]));
    server
}

fn get(server: &Server, query: &str) -> Value {
    server.get(&format!("{VIEW}?{query}")).ok(200)
}

#[test]
fn ranges_and_keys_give_their_rows_and_offset() {
    let server = five();
    assert_eq!(
        get(&server, "reduce=false&limit=1"),
        json!({"total_rows": 5, "offset": 0, "rows": [{"id": "a", "key": [1, 1], "value": null}]})
    );
    for (query, offset, ids) in [
        ("startkey=[2]", 2, "cde"),
        ("start_key=[1,2,0]&end_key=[3]", 2, "cd"),
        ("startkey=7&endkey=%7B%7D&skip=1", 1, "bcde"),
        ("endkey=7", 0, ""),
        ("key=[2,1]&startkey_docid=d", 3, "d"),
        ("endkey=[2,1]&inclusive_end=false", 0, "ab"),
        ("endkey=[2,1]&end_key_doc_id=d&inclusive_end=false", 0, "abc"),
        ("descending=true&startkey=[2,1]&endkey=[1,1]&inclusive_end=false", 1, "dcb"),
        ("sorted=false&skip=3", 3, "de"),
        ("skip=9", 5, ""),
        ("limit=0&skip=2", 2, ""),
        ("keys=[[9,9],[2,1],[1,2],[1,2]]", 2, "cdbb"),
        ("keys=[[2,1],[1,2]]&skip=2", 4, "b"),
        ("keys=[[2,1],[1,2]]&descending=true", 3, "bdc"),
        ("keys=[]", 0, ""),
    ] {
        let answer = get(&server, &format!("reduce=false&{query}"));
        let ids: Value = ids.chars().map(String::from).collect();
        assert_eq!(column(&answer["rows"], "id"), ids, "{query}");
        assert_eq!(answer["offset"], offset, "{query}");
    }
}

#[test]
fn groups_are_counted() {
    let server = five();
    for (query, keys, counts) in [
        ("", json!([null]), json!([5])),
        ("keys=[[2,1]]", json!([null]), json!([2])),
        ("startkey=[9]", json!([]), json!([])),
        ("group_level=1", json!([[1], [2], [3]]), json!([2, 2, 1])),
        ("group_level=1&startkey=[1,2]&limit=2", json!([[1], [2]]), json!([1, 2])),
        ("group=true&descending=true&skip=1&limit=2", json!([[2, 1], [1, 2]]), json!([2, 1])),
        ("group=true&descending=true&keys=[[2,1],7,[1,1]]", json!([[2, 1], [1, 1]]), json!([2, 1])),
    ] {
        let rows = &get(&server, query)["rows"];
        assert_eq!((column(rows, "key"), column(rows, "value")), (keys, counts), "{query}");
    }
}

#[test]
fn a_long_answer_arrives_whole_and_a_deep_skip_lands_on_its_row() {
    let id = |n: u64| format!("{n:060}");
    let server =
        server_with((0..2000).map(|n| json!({"_id": id(n), "x": n / 500, "y": n})).collect());
    index(&server, "v", json!(["x", "y"]));
    assert_eq!(
        column(&get(&server, "reduce=false")["rows"], "id"),
        (0..2000).map(id).collect::<Value>()
    );
    assert_eq!(get(&server, "reduce=false&skip=1700&limit=1")["rows"][0]["key"], json!([3, 1700]));
    assert_eq!(
        column(&get(&server, "group_level=1")["rows"], "value"),
        json!([500, 500, 500, 500])
    );
    assert_eq!(column(&get(&server, "group=true&skip=1999")["rows"], "key"), json!([[3, 1999]]));
}

#[test]
fn options_that_contradict_each_other_are_refused() {
    let server = five();
    for (query, cause) in [
        ("keys=[[1,1],[1,2]]", "group=true"),
        ("keys=[[1,1],[1,2]]&group=true&startkey=1", "incompatible"),
        ("keys=[1,2]&reduce=false&group=true&startkey=1", "incompatible"),
        ("group=false&group_level=1", "group=false"),
        ("reduce=false&group=true", "grouping"),
        ("include_docs=true", "include_docs"),
        ("conflicts=true", "conflicts"),
        ("startkey=2&endkey=1", "descending=true"),
        ("startkey=1&endkey=2&descending=true", "descending=false"),
        ("partition=p", "partition"),
    ] {
        let reason = server.get(&format!("{VIEW}?{query}")).error(400, "query_parse_error");
        assert!(reason.contains(cause), "{query}: {reason}");
    }
    server.post(VIEW, json!({"queries": []})).error(400, "bad_request");
    assert_eq!(server.get("/db/_design/v/_view/w").error(404, "not_found"), "missing_named_view");
    assert_eq!(server.get("/db/_design/w/_view/v").error(404, "not_found"), "missing");
    server.delete("/db/_index/v/json/v").expect(200);
    assert_eq!(server.get(VIEW).error(404, "not_found"), "deleted");
}

#[test]
fn several_queries_share_one_request() {
    let server = five();
    let queries = json!([{}, {"reduce": false, "keys": [[3, 1]], "include_docs": true}]);
    let answer = server.post(&format!("{VIEW}/queries"), json!({"queries": queries})).ok(200);
    assert_eq!(answer["results"][0], json!({"rows": [{"key": null, "value": 5}]}));
    assert_eq!(answer["results"][1]["rows"][0]["doc"], server.get("/db/e").ok(200));
}

#[test]
fn a_stale_read_takes_the_index_as_it_is_and_the_etag_follows_the_rows() {
    let server = server_with(json!([{"_id": "a", "x": 1}]));
    let views = json!({"v": {"map": {"fields": {"x": "asc"}}}});
    let design = json!({"language": "query", "autoupdate": false, "views": views});
    server.put("/db/_design/v", design).expect(201);
    assert_eq!(get(&server, "stale=ok"), json!({"total_rows": 0, "offset": 0, "rows": []}));
    server.get(&format!("{VIEW}?reduce=true")).error(400, "query_parse_error");
    let sequence = server.get("/db").ok(200)["update_seq"].clone();
    assert_eq!(get(&server, "update_seq=true")["update_seq"], sequence);
    let etag = server.get(VIEW).header("etag").unwrap().to_owned();
    server.request("GET", VIEW).header("if-none-match", &etag).send().expect(304);

    let revision = server.get("/db/a").ok(200)["_rev"].clone();
    server.delete(&format!("/db/a?rev={}", revision.as_str().unwrap())).expect(200);
    let stale = get(&server, "update=false&include_docs=true&update_seq=true");
    assert_eq!(stale["rows"], json!([{"id": "a", "key": [1], "value": null, "doc": null}]));
    assert_eq!(stale["update_seq"], sequence);
    let info = server.get("/db/_design/v/_info").ok(200);
    assert_eq!(info["view_index"]["updates_pending"]["total"], 1);
    get(&server, "update=lazy");
    eventually("the update", || (get(&server, "stale=ok")["total_rows"] == 0).then_some(()));
    server.request("GET", VIEW).header("if-none-match", &etag).send().expect(200);
}

#[test]
fn a_partition_is_a_view_of_its_own() {
    let server = Server::start();
    server.put("/db?partitioned=true", json!({})).expect(201);
    server.write_all("db", ["a:1", "b:1", "b:2", "bc:1"].map(|id| json!({"_id": id, "x": 1})));
    index(&server, "v", json!(["x"]));
    let view = "/db/_partition/b/_design/v/_view/v";
    let answer = server.get(&format!("{view}?reduce=false&descending=true&skip=1")).ok(200);
    let rows = json!([{"id": "b:1", "key": [1], "value": null}]);
    assert_eq!(answer, json!({"total_rows": 2, "offset": 1, "rows": rows}));
    let answer = server.post(&format!("{view}/queries"), json!({"queries": [{"group": true}]}));
    assert_eq!(answer.ok(200), json!({"results": [{"rows": [{"key": [1], "value": 2}]}]}));
    assert!(server.get(VIEW).error(400, "query_parse_error").contains("mandatory"));
}

#[test]
fn info_tells_how_far_the_views_have_come() {
    let server = five();
    get(&server, "");
    let info = server.get("/db/_design/v/_info").ok(200);
    let index = &info["view_index"];
    assert_eq!((&info["name"], &index["language"]), (&json!("v"), &json!("query")));
    assert_eq!((&index["update_seq"], &index["updates_pending"]["total"]), (&json!(6), &json!(0)));
    assert!(index["sizes"]["external"].as_u64() > Some(0));
    let none = json!({"total": 0, "errors": 0, "limits": 0, "last": null});
    assert_eq!(index["skipped_documents"], none);
    server.get("/db/_design/w/_info").error(404, "not_found");
}

#[test]
fn a_computed_index_has_a_row_for_each_value_and_info_names_what_it_left_out() {
    let server = server_with(json!([
        {"_id": "a", "title": "x y"}, {"_id": "b", "title": "y"}, {"_id": "c", "title": 7},
    ]));
    index(&server, "v", json!([{"words": {"$jq": ".title | split(\" \") | .[]"}}]));
    let rows = json!([{"key": ["x"], "value": 1}, {"key": ["y"], "value": 2}]);
    assert_eq!(get(&server, "group=true")["rows"], rows);
    let skipped = &server.get("/db/_design/v/_info").ok(200)["view_index"]["skipped_documents"];
    assert_eq!((&skipped["total"], &skipped["errors"]), (&json!(1), &json!(1)));
    assert_eq!((&skipped["last"]["view"], &skipped["last"]["id"]), (&json!("v"), &json!("c")));
    assert_ne!(skipped["last"]["reason"], "");
}
