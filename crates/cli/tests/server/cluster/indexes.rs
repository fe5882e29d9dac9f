//! A database `db` with an index of every kind, and one question that each of them can answer.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::harness::Server;

/// The `n` of each document, by id.
pub type Numbers = BTreeMap<String, u64>;

/// A way to list the documents.
#[derive(Clone, Copy, Debug)]
pub enum Listing {
    AllDocs,
    Changes,
    View,
    Find,
    TextFind,
    Search,
    Nouveau,
}

pub const LISTINGS: [Listing; 7] = {
    use Listing::*;
    [AllDocs, Changes, View, Find, TextFind, Search, Nouveau]
};

pub fn create_indexed_database(node: &Server) {
    node.create_database("db");
    let search = "function (doc) { index('default', doc.text); index('n', doc.n, {store: true}) }";
    let nouveau = "function (doc) {
        index('text', 'default', doc.text);
        index('double', 'n', doc.n, {store: true});
    }";
    let design = json!({
        "views": {"v": {"map": "function (doc) { emit(doc.n) }"}},
        "indexes": {"s": {"index": search}},
        "nouveau": {"s": {"index": nouveau}},
    });
    node.put("/db/_design/d", design).ok(201);
    node.post("/db/_index", json!({"ddoc": "json", "index": {"fields": ["n"]}})).ok(200);
    node.post("/db/_index", json!({"ddoc": "text", "type": "text", "index": {}})).ok(200);
}

/// Writes the next revision of each document in one request, and notes it in `numbers`.
#[track_caller]
pub fn save(node: &Server, numbers: &mut Numbers, ids: &[impl AsRef<str>], n: u64) {
    edit(node, ids, &json!({"n": n, "text": "common"}));
    numbers.extend(ids.iter().map(|id| (id.as_ref().to_owned(), n)));
}

/// Deletes documents in one request, and notes it in `numbers`.
#[track_caller]
pub fn delete(node: &Server, numbers: &mut Numbers, ids: &[impl AsRef<str>]) {
    edit(node, ids, &json!({"_deleted": true}));
    numbers.retain(|id, _| ids.iter().all(|deleted| deleted.as_ref() != id));
}

/// Gives each document this body, whatever it had.
#[track_caller]
pub fn edit(node: &Server, ids: &[impl AsRef<str>], body: &Value) {
    let ids: Vec<_> = ids.iter().map(AsRef::as_ref).collect();
    let current = node.post("/db/_all_docs", json!({"keys": ids})).ok(200);
    let next = current["rows"].as_array().unwrap().iter().map(|row| {
        let mut document = body.clone();
        document["_id"] = row["key"].clone();
        if row["value"].is_object() && row["value"]["deleted"] != true {
            document["_rev"] = row["value"]["rev"].clone();
        }
        document
    });
    node.write_all("db", next.collect::<Value>());
}

/// Expects every listing to give exactly these documents.
#[track_caller]
pub fn assert_lists(node: &Server, numbers: &Numbers) {
    for listing in LISTINGS {
        assert_eq!(&listing.ask(node), numbers, "{listing:?} on {}", node.address());
    }
}

impl Listing {
    /// Takes one request, and takes `n` from the index itself where that holds it.
    #[track_caller]
    pub fn ask(self, node: &Server) -> Numbers {
        let get = |path: &str| node.get(&format!("/db/{path}")).ok(200);
        let find = |selector| {
            let query = json!({
                "selector": selector, "fields": ["_id", "n"], "limit": 200, "allow_fallback": false,
            });
            node.post("/db/_find", query).ok(200)
        };
        let (answer, rows, id, n) = match self {
            Self::AllDocs => (get("_all_docs?include_docs=true"), "rows", "id", "/doc/n"),
            Self::Changes => (get("_changes?include_docs=true"), "results", "id", "/doc/n"),
            Self::View => (get("_design/d/_view/v"), "rows", "id", "/key"),
            Self::Find => (find(json!({"n": {"$gte": 0}})), "docs", "_id", "/n"),
            Self::TextFind => (find(json!({"$text": "common"})), "docs", "_id", "/n"),
            Self::Search => {
                (get("_design/d/_search/s?q=common&limit=200"), "rows", "id", "/fields/n")
            }
            Self::Nouveau => {
                (get("_design/d/_nouveau/s?q=common&limit=200"), "hits", "id", "/fields/n")
            }
        };
        let mut numbers = Numbers::new();
        for row in answer[rows].as_array().unwrap() {
            let id = row[id].as_str().unwrap();
            if !id.starts_with("_design/") && row["deleted"] != true {
                let n = row.pointer(n).and_then(Value::as_f64).unwrap_or_else(|| panic!("{row}"));
                assert_eq!(numbers.insert(id.to_owned(), n as u64), None, "{self:?} repeats {id}");
            }
        }
        numbers
    }
}
