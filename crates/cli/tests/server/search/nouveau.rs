//! `_nouveau`: its types of field, and where it differs from `_search`.

use serde_json::{Value, json};

use crate::harness::{Server, column};

const SEARCH: &str = "/db/_design/d/_nouveau/s";
const INDEX: &str = "function (doc) {
    index('text', 'default', doc.about);
    index('string', 'place', doc.place, {store: true});
    index(typeof doc.price === 'number' ? 'double' : 'string', 'price', doc.price, {store: true});
    index('stored', 'note', 'unseen');
}";

fn shop() -> Server {
    let server = Server::with_database("db");
    let index = json!({"default_analyzer": "english", "field_analyzers": {"place": "keyword"}, "index": INDEX});
    server.put("/db/_design/d", json!({"nouveau": {"s": index}})).ok(201);
    let documents = json!([
        {"_id": "a", "about": "Red apples", "place": "Cold Room", "price": 1.5},
        {"_id": "b", "about": "Bananas", "place": "Cold Room", "price": 15},
        {"_id": "c", "about": "Red cherries", "place": "Hall", "price": 1500},
    ]);
    server.write_all("db", documents);
    server
}

#[track_caller]
fn ids(server: &Server, body: Value) -> Value {
    column(&server.post(SEARCH, body).ok(200)["hits"], "id")
}

#[test]
fn hits_have_typed_orders_and_stored_fields() {
    let server = shop();
    assert_eq!(ids(&server, json!({"q": "red", "sort": "-price"})), json!(["c", "a"]));
    assert_eq!(
        ids(&server, json!({"q": "place:Hall OR price:15", "sort": "_id"})),
        json!(["b", "c"])
    );
    assert_eq!(ids(&server, json!({"q": "note:unseen"})), json!([]));
    let answer = server.post(SEARCH, json!({"q": "apple", "sort": ["place", "price"]})).ok(200);
    let hit = json!({
        "id": "a",
        "order": [
            {"@type": "string", "value": "Cold Room"},
            {"@type": "double", "value": 1.5},
            {"@type": "string", "value": "a"},
        ],
        "fields": {"place": "Cold Room", "price": 1.5, "note": "unseen"},
    });
    assert_eq!(answer["hits"], json!([hit]));
    assert_eq!((&answer["total_hits"], &answer["counts"]), (&json!(1), &Value::Null));
    let info = server.get("/db/_design/d/_nouveau_info/s").ok(200)["search_index"].take();
    assert_eq!((&info["num_docs"], &info["update_seq"]), (&json!(3), &json!(4)));
    server.post("/db/_nouveau_cleanup", json!({})).ok(202);
    server.get(SEARCH).error(400, "query_parse_error");
    server.get(&format!("{SEARCH}?q=a&limit=0")).error(400, "query_parse_error");
}

#[test]
fn numbers_are_read_as_the_locale_writes_them() {
    let server = shop();
    let q = "price:[1.500 TO 2.000]";
    assert_eq!(ids(&server, json!({"q": q})), json!(["a"]));
    assert_eq!(ids(&server, json!({"q": q, "locale": "us"})), json!(["a"]));
    assert_eq!(ids(&server, json!({"q": q, "locale": "de"})), json!(["c"]));
    assert_eq!(ids(&server, json!({"q": "price:1,5", "locale": "fr_FR"})), json!(["a"]));
}

#[test]
fn facets_keep_the_largest_counts() {
    let server = shop();
    let ranges = json!({"price": [
        {"label": "low", "max": 15, "max_inclusive": false},
        {"label": "high", "min": 15},
    ]});
    let mut body = json!({"q": "*:*", "counts": ["place"], "ranges": ranges});
    let answer = server.post(SEARCH, body.clone()).ok(200);
    assert_eq!(answer["counts"], json!({"place": {"Cold Room": 2, "Hall": 1}}));
    assert_eq!(answer["ranges"], json!({"price": {"low": 1, "high": 2}}));
    body["top_n"] = json!(1);
    let answer = server.post(SEARCH, body).ok(200);
    assert_eq!(answer["counts"], json!({"place": {"Cold Room": 2}}));
    assert_eq!(answer["ranges"], json!({"price": {"high": 2}}));
}

#[test]
fn a_field_of_two_types_is_refused_until_it_is_mended() {
    let server = shop();
    let odd = json!({"about": "Figs", "place": "Hall", "price": "free"});
    let rev = server.put("/db/f", odd).ok(201)["rev"].take();
    server.post(SEARCH, json!({"q": "price:15"})).error(400, "bad_request");
    assert_eq!(ids(&server, json!({"q": "fig"})), json!(["f"]));
    server.put("/db/f", json!({"_rev": rev, "_deleted": true})).ok(200);
    assert_eq!(ids(&server, json!({"q": "price:15"})), json!(["b"]));
}
