//! Text indexes and `$text`.

use serde_json::{Value, json};

use super::{find, ids, numbered, paged, server_with};
use crate::harness::Server;

fn films() -> Server {
    server_with(json!([
        {"_id": "a", "title": "Two Words", "year": 1999, "tags": ["quiet", "river"]},
        {"_id": "b", "title": "two words", "year": 1985, "plot": "A river, a river"},
        {"_id": "c", "title": "Die Häuser", "year": 2010},
        {"_id": "d", "title": "Words, two", "year": "unknown"},
    ]))
}

#[track_caller]
fn text_index(server: &Server, name: &str, index: Value) {
    let request = json!({"type": "text", "ddoc": name, "name": name, "index": index});
    server.post("/db/_index", request).expect(200);
}

#[track_caller]
fn matching(server: &Server, selector: Value) -> Vec<String> {
    let mut found = ids(&find(server, json!({"selector": selector})));
    found.sort();
    found
}

#[test]
fn an_index_is_stored_listed_and_deleted_as_in_couchdb() {
    let server = films();
    for (kind, section) in [("text", "indexes"), ("nouveau", "nouveau")] {
        let fields = json!([{"name": "title", "type": "string"}]);
        let request = json!({"type": kind, "ddoc": "d", "name": "n", "index": {"fields": fields}});
        for result in ["created", "exists"] {
            assert_eq!(server.post("/db/_index", request.clone()).ok(200)["result"], result);
        }
        let stored = json!({"n": {
            "index": {"default_analyzer": "keyword", "default_field": {}, "partial_filter_selector": {},
                "selector": {}, "fields": fields, "index_array_lengths": true},
            "analyzer": {"name": "perfield", "default": "keyword", "fields": {"$default": "standard"}},
        }});
        assert_eq!(server.get("/db/_design/d").ok(200)[section], stored);
        let listed = &server.get("/db/_index").ok(200)["indexes"][1];
        assert_eq!(
            (&listed["type"], &listed["def"]["fields"]),
            (&json!(kind), &json!([{"title": "string"}]))
        );
        assert_eq!(matching(&server, json!({"$text": "häuser"})), ["c"]);

        server.delete("/db/_index/d/json/n").error(404, "not_found");
        server.delete(&format!("/db/_index/d/{kind}/n")).expect(200);
        server.get("/db/_design/d").error(404, "not_found");
        server.post("/db/_find", json!({"selector": {"$text": "x"}})).error(400, "no_usable_index");
    }
}

#[test]
fn a_bad_definition_is_refused() {
    let server = films();
    let cases = [
        (json!([]), "invalid_index"),
        (json!({"fields": ["title"]}), "invalid_index_fields_definition"),
        (json!({"fields": [{"name": "a", "type": "date"}]}), "invalid_index_fields_definition"),
        (json!({"analyzer": "klingon"}), "invalid_index"),
        (json!({"default_field": {"analyzer": "klingon"}}), "invalid_index"),
        (json!({"default_field": false, "attachments": true}), "invalid_index"),
        (json!({"index_array_lengths": 1}), "invalid_boolean"),
        (json!({"selector": {"$not": {"$text": "x"}}}), "bad_arg"),
        (json!({"colour": 1}), "invalid_key"),
    ];
    for (index, error) in cases {
        server.post("/db/_index", json!({"type": "text", "index": index})).error(400, error);
    }
    let partitioned = json!({"type": "text", "index": {}, "partitioned": true});
    server.post("/db/_index", partitioned).error(400, "invalid_partitioned_option");
}

#[test]
fn a_server_may_refuse_to_index_all_fields() {
    let server = Server::with_config("[mango]\nindex_all_disabled = true");
    server.create_database("db");
    let all = json!({"type": "text", "index": {}});
    server.post("/db/_index", all).error(403, "index_all_disabled");
    text_index(&server, "some", json!({"fields": [{"name": "a", "type": "string"}]}));
}

#[test]
fn text_is_a_phrase_and_equality_is_exact() {
    let server = films();
    text_index(&server, "all", json!({"analyzer": "standard"}));
    assert_eq!(matching(&server, json!({"$text": "TWO words"})), ["a", "b"]);
    assert_eq!(matching(&server, json!({"title": "Two Words"})), ["a"]);
    assert!(matching(&server, json!({"$text": "quiet river"})).is_empty());
    assert_eq!(matching(&server, json!({"$not": {"$text": "river"}})), ["c", "d"]);
    let either = json!({"$or": [{"$text": "häuser"}, {"title": {"$regex": "^t"}}]});
    assert_eq!(matching(&server, either), ["b", "c"]);
    assert_eq!(ids(&find(&server, json!({"selector": {"$text": "river"}}))), ["b", "a"]);

    let within = json!({"selector": {"tags": {"$elemMatch": {"$text": "river"}}}});
    server.post("/db/_find", within).error(400, "bad_field");
    let live = json!({"selector": {"$text": "river"}});
    server.post("/db/_find?feed=continuous", live).error(400, "bad_request");
}

#[test]
fn an_index_on_other_fields_hides_nothing() {
    let server = films();
    let fields = json!([{"name": "title", "type": "string"}]);
    text_index(
        &server,
        "titles",
        json!({"fields": fields, "default_field": {"analyzer": "german"}}),
    );
    assert_eq!(matching(&server, json!({"year": {"$gt": 2000}})), ["c", "d"]);
    assert_eq!(matching(&server, json!({"$text": "Haus"})), ["c"]);
    assert!(matching(&server, json!({"$text": "river"})).is_empty());
    assert_eq!(matching(&server, json!({"$or": [{"$text": "Haus"}, {"year": 1985}]})), ["b", "c"]);
}

#[test]
fn a_search_between_unlike_indexes_must_name_one() {
    let server = films();
    text_index(&server, "all", json!({}));
    text_index(&server, "old", json!({"selector": {"year": {"$lt": 1990}}}));
    let search = |index| json!({"selector": {"$text": "words"}, "use_index": index});
    assert_eq!(ids(&find(&server, search(Value::Null))).len(), 3);
    assert_eq!(ids(&find(&server, search(json!("old")))), ["b"]);

    text_index(&server, "german", json!({"default_field": {"analyzer": "german"}}));
    server.post("/db/_find", search(Value::Null)).error(400, "multiple_text_indexes");
    assert_eq!(matching(&server, json!({"year": 1999})), ["a"]);
    let plan = server.post("/db/_explain", search(json!("german"))).ok(200);
    assert_eq!(plan["index"]["name"], "german");
    assert_eq!(
        (&plan["query"], &plan["sort"]),
        (&json!("($default:\"words\")"), &json!("relevance"))
    );
}

#[test]
fn a_sort_has_a_type() {
    let server = films();
    text_index(&server, "all", json!({}));
    let sorted = |sort| json!({"selector": {"$text": "words"}, "sort": sort, "limit": 1});
    assert_eq!(paged(&server, "db", sorted(json!([{"year:number": "desc"}]))), ["a", "b", "d"]);
    assert_eq!(paged(&server, "db", sorted(json!(["title:string"]))), ["a", "d", "b"]);
    server.post("/db/_find", sorted(json!(["year"]))).error(400, "text_sort_error");
    let mut in_memory = sorted(json!(["year"]));
    in_memory["allow_sort"] = json!(true);
    assert_eq!(paged(&server, "db", in_memory), ["b", "a", "d"]);
    let implied = json!({"selector": {"year": {"$lt": 2000}}, "sort": ["year"]});
    assert_eq!(ids(&find(&server, implied)), ["b", "a"]);
}

/// Removing a document changes the score of every other.
#[test]
fn a_bookmark_loses_nothing_when_the_last_hit_stops_matching() {
    for selector in [json!({"$text": "word"}), json!({"text": "word"})] {
        let document = |n| json!({"_id": format!("d{n:02}"), "text": "word"});
        let server = server_with((0..30).map(document).collect());
        text_index(&server, "all", json!({}));
        let page = find(&server, json!({"selector": selector, "limit": 10}));
        let last = &page["docs"][9];
        server.put("/db/d09", json!({"_rev": last["_rev"], "text": "other"})).expect(201);
        let rest = json!({"selector": selector, "limit": 7, "bookmark": page["bookmark"]});
        let expected: Vec<_> = (10..30).map(|n| format!("d{n:02}")).collect();
        assert_eq!(paged(&server, "db", rest), expected, "{selector}");
    }
}

#[test]
fn only_the_hits_are_examined() {
    let server = numbered();
    text_index(&server, "all", json!({}));
    let selector = json!({"group": 1, "n": {"$gte": 20}});
    let answer = find(&server, json!({"selector": selector, "skip": 1, "execution_stats": true}));
    assert_eq!(ids(&answer), ["d25", "d28"]);
    assert_eq!(answer["execution_stats"]["total_docs_examined"], 3);
    assert!(answer["warning"].is_null());
    let many = json!({"selector": {"n": {"$in": (25..9000).collect::<Vec<_>>()}}});
    assert_eq!(ids(&find(&server, many)).len(), 5);
    let texts = json!({"selector": {"$or": vec![json!({"$text": "word"}); 9000]}});
    server.post("/db/_find", texts).error(400, "text_search_error");
}

#[test]
fn a_partitioned_index_serves_one_partition() {
    let server = Server::start();
    server.request("PUT", "/db?partitioned=true").send().expect(201);
    server.write_all("db", json!([{"_id": "p:1", "t": "word"}, {"_id": "pp:1", "t": "word"}]));
    text_index(&server, "all", json!({}));
    let search = json!({"selector": {"$text": "word"}});
    assert_eq!(ids(&server.post("/db/_partition/p/_find", search.clone()).ok(200)), ["p:1"]);
    server.post("/db/_find", search).error(400, "no_usable_index");
}

#[test]
fn attachments_add_to_the_default_field() {
    let server = films();
    let attach = |path: &str, kind: &str, body: &str| {
        server.request("PUT", path).header("Content-Type", kind).body(body).send().expect(201);
    };
    attach("/db/e/page.html", "text/html", "<p>A <b>lighthouse</b></p>");
    attach("/db/broken/file.pdf", "application/pdf", "%PDF-1.4 lighthouse");
    text_index(&server, "plain", json!({}));
    text_index(&server, "files", json!({"attachments": true}));
    let search =
        |text, index| ids(&find(&server, json!({"selector": {"$text": text}, "use_index": index})));
    assert_eq!(search("lighthouse", "files"), ["e"]);
    assert_eq!(search("broken", "files"), ["broken"]);
    assert!(search("lighthouse", "plain").is_empty());
}
