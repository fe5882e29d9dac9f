//! `_search`: its parameters, answers and refusals.

use serde_json::{Value, json};

use crate::harness::{Server, column, query_value};

const SEARCH: &str = "/db/_design/d/_search/s";
const INDEX: &str = "function (doc) {
    index('default', doc.about, {store: true});
    index('place', doc.place, {store: true, facet: true});
    index('price', doc.price, {store: 'yes'});
    index('ripe', doc.price > 1);
    index('note', 'unseen', {index: false, store: doc._id === 'date'});
    index('code', 'A-' + doc._id, {index: 'not_analyzed'});
    index('lon', doc.at[0]); index('lat', doc.at[1]);
    (doc.tags || []).forEach(function (tag) { index('tag', tag, {store: true}) });
}";

fn shop() -> Server {
    let server = Server::with_database("db");
    let analyzer = json!({"name": "perfield", "default": "english", "fields": {"place": "keyword", "code": "keyword"}});
    let design = json!({"indexes": {"s": {"analyzer": analyzer, "index": INDEX}}});
    server.put("/db/_design/d", design).ok(201);
    let documents = json!([
        {"_id": "apple", "about": "Red apples", "place": "Cold Room", "price": 3, "at": [2.35, 48.86], "tags": ["x", "y"]},
        {"_id": "banana", "about": "Bananas are not red at first", "place": "Cold Room", "price": 1, "at": [-0.13, 51.5]},
        {"_id": "date", "about": "Dried dates", "place": "Hall", "price": 20, "at": [31.2, 30.0]},
        {"_id": "broken", "about": "No place"},
    ]);
    server.write_all("db", documents);
    server
}

#[track_caller]
fn ids(server: &Server, body: Value) -> Value {
    column(&server.post(SEARCH, body).ok(200)["rows"], "id")
}

#[test]
fn each_kind_of_field_is_found_and_stored() {
    let server = shop();
    let found = [
        ("apple", json!(["apple"])),
        ("red", json!(["apple", "banana"])),
        ("place:\"Cold Room\" AND price:[2 TO Infinity]", json!(["apple"])),
        ("place:cold", json!([])),
        ("price:20", json!(["date"])),
        ("ripe:false", json!(["banana"])),
        ("note:unseen", json!([])),
        ("code:\"A-date\"", json!(["date"])),
        ("_id:banana", json!(["banana"])),
    ];
    for (q, expected) in found {
        assert_eq!(ids(&server, json!({"q": q})), expected, "{q}");
    }
    let answer = server.get(&format!("{SEARCH}?query=apple&include_docs=true")).ok(200);
    let row = &answer["rows"][0];
    assert_eq!(answer["total_rows"], 1);
    assert_eq!(row["doc"], server.get("/db/apple").ok(200));
    let fields =
        json!({"default": "Red apples", "place": "Cold Room", "price": 3.0, "tag": ["x", "y"]});
    assert_eq!(row["fields"], fields);
    let answer = server.post(SEARCH, json!({"q": "date", "include_fields": ["note"]})).ok(200);
    assert_eq!(answer["rows"][0]["fields"], json!({"note": "unseen"}));

    let info = server.get("/db/_design/d/_search_info/s").ok(200);
    let index = &info["search_index"];
    assert_eq!((&info["name"], &index["doc_count"]), (&json!("_design/d/s"), &json!(3)));
    assert_eq!(index["skipped_documents"]["last"]["id"], "broken");
    let size = server.get("/db/_design/d/_search_disk_size/s").ok(200);
    assert!(size["search_index"]["disk_size"].as_u64() > Some(0));
    server.request("POST", "/db/_search_cleanup").send().ok(202);
}

#[test]
fn rows_sort_by_fields_and_by_distance() {
    let server = shop();
    let orders = [
        (json!("price"), ["banana", "apple", "date"]),
        (json!("-price<number>"), ["date", "apple", "banana"]),
        (json!(["-place<string>", "price"]), ["date", "banana", "apple"]),
        (json!("default"), ["banana", "date", "apple"]),
        (json!("-_id<string>"), ["date", "banana", "apple"]),
        (json!("<distance,lon,lat,-0.13,51.5,km>"), ["banana", "apple", "date"]),
    ];
    for (sort, expected) in orders {
        assert_eq!(ids(&server, json!({"q": "*:*", "sort": sort})), json!(expected), "{sort}");
    }
    let sort = query_value("<distance,lon,lat,-0.13,51.5,mi>");
    let answer = server.get(&format!("{SEARCH}?q=apple&sort={sort}")).ok(200);
    let miles = answer["rows"][0]["order"][0].as_f64().unwrap();
    assert!((210.0..216.0).contains(&miles), "London to Paris is not {miles} miles");
}

#[test]
fn matches_are_counted_narrowed_grouped_and_highlighted() {
    let server = shop();
    let ranges =
        json!({"price": {"low": "[0 TO 3}", "high": "[3 TO Infinity]", "none": "{20 TO *]"}});
    let body = json!({"q": "*:*", "limit": 0, "counts": ["place"], "ranges": ranges});
    let answer = server.post(SEARCH, body).ok(200);
    assert_eq!(answer["counts"], json!({"place": {"Cold Room": 2, "Hall": 1}}));
    assert_eq!(answer["ranges"], json!({"price": {"low": 1, "high": 2, "none": 0}}));
    assert_eq!(answer["rows"], json!([]));

    let (place, tag) = (json!(["place", "Hall", "Cold Room"]), json!(["tag", "y"]));
    assert_eq!(ids(&server, json!({"q": "*:*", "drilldown": [place, tag]})), json!(["apple"]));
    let both = format!("drilldown={}&drilldown={}", query_value(tag), query_value(place));
    assert_eq!(server.get(&format!("{SEARCH}?q=*:*&{both}")).ok(200)["total_rows"], 1);

    let body = json!({"q": "*:*", "group_field": "place", "group_sort": "-price", "sort": "price",
        "limit": 1, "include_docs": true});
    let groups = server.post(SEARCH, body).ok(200)["groups"].take();
    assert_eq!(column(&groups, "by"), json!(["Hall", "Cold Room"]));
    assert_eq!(column(&groups, "total_rows"), json!([1, 2]));
    assert_eq!(column(&column(&groups[1]["rows"], "doc"), "_id"), json!(["banana"]));
    let old = server.get(&format!("{SEARCH}?q=*:*&group_by=place&group_limit=1")).ok(200);
    assert_eq!((&old["total_hits"], &old["total_grouped_hits"]), (&json!(3), &json!(2)));

    let (fields, tag) = (query_value(json!(["default"])), query_value("**"));
    let tags = format!("highlight_pre_tag={tag}&highlight_post_tag={tag}");
    let answer = server.get(&format!("{SEARCH}?q=apple&highlight_fields={fields}&{tags}")).ok(200);
    assert_eq!(answer["rows"][0]["highlights"], json!({"default": ["Red **apples**"]}));
}

#[test]
fn bad_requests_and_definitions_are_refused() {
    let server = shop();
    let (parse, bad) = ("query_parse_error", "bad_request");
    let refused = [
        (json!({"q": null}), parse),
        (json!({"q": 1}), parse),
        (json!({"q": "(red"}), bad),
        (json!({"limit": 201}), parse),
        (json!({"limit": -1}), parse),
        (json!({"stale": "no"}), parse),
        (json!({"bookmark": "nonsense"}), bad),
        (json!({"sort": "price<date>"}), bad),
        (json!({"sort": "<distance,lon,lat,0,91,km>"}), bad),
        (json!({"counts": "place"}), parse),
        (json!({"ranges": {"price": {"low": "[a TO b]"}}}), parse),
        (json!({"drilldown": ["place"]}), parse),
        (json!({"group_field": "place", "group_limit": 0}), parse),
        (json!({"partition": "p"}), bad),
    ];
    for (mut body, error) in refused {
        body.as_object_mut().unwrap().entry("q").or_insert("red".into());
        server.post(SEARCH, body).error(400, error);
    }
    server.get("/db/_design/d/_search/other?q=a").error(404, "not_found");

    let definitions = [
        (json!({"index": "function (doc) {"}), "compilation_error"),
        (json!({"index": INDEX, "analyzer": "klingon"}), "invalid_design_doc"),
        (json!({}), "invalid_design_doc"),
    ];
    for (number, (index, error)) in definitions.into_iter().enumerate() {
        let (path, mut design) =
            (format!("/db/_design/{number}"), json!({"indexes": {"s": index}}));
        server.put(&path, design.clone()).error(400, error);
        design["_rev"] = json!("1-abc");
        server.put(&format!("{path}?new_edits=false"), design).ok(201);
        server.get(&format!("{path}/_search/s?q=a")).error(400, error);
    }
}

#[test]
fn a_partitioned_index_keeps_to_its_partition() {
    let server = Server::start();
    server.request("PUT", "/db?partitioned=true").send().ok(201);
    let design = json!({
        "indexes": {"s": {"index": "function (doc) { index('default', 'word') }"}},
        "nouveau": {"s": {"index": "function (doc) { index('text', 'default', 'word') }"}},
    });
    server.put("/db/_design/d", design).ok(201);
    server.write_all("db", json!([{"_id": "p:1"}, {"_id": "pq:1"}, {"_id": "p:2"}]));
    for (api, list) in [("_search", "rows"), ("_nouveau", "hits")] {
        let path = format!("/db/_partition/p/_design/d/{api}/s");
        let answer = server.get(&format!("{path}?q=word&limit=2000")).ok(200);
        assert_eq!(column(&answer[list], "id"), json!(["p:1", "p:2"]));
        server.post(&path, json!({"q": "word", "partition": "pq"})).error(400, "bad_request");
        server.get(&format!("/db/_design/d/{api}/s?q=word")).error(400, "bad_request");
    }
    let grouped = "/db/_partition/p/_design/d/_search/s?q=word&group_field=default";
    assert!(server.get(grouped).error(400, "bad_request").ends_with("are incompatible"));
}

#[test]
fn an_analyzer_shows_its_terms() {
    let server = Server::start();
    let answer = server.get("/_search_analyze?analyzer=english&text=the+apples").ok(200);
    assert_eq!(answer, json!({"tokens": ["appl"]}));
    let body = json!({"analyzer": "standard", "text": "Hello there"});
    assert_eq!(server.post("/_search_analyze", body.clone()).ok(200)["tokens"], json!(["hello"]));
    assert_eq!(server.post("/_nouveau_analyze", body).ok(200)["tokens"], json!(["hello", "there"]));
    server.get("/_search_analyze?analyzer=klingon&text=a").error(400, "bad_request");
    server.get("/_search_analyze?analyzer=standard").error(400, "bad_request");
}
