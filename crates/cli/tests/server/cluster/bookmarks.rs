//! A bookmark from one node turns the page on any other, however each came by its indexes.

use serde_json::{Value, json};

use super::harness::Cluster;
use super::indexes::{LISTINGS, create_indexed_database, edit};
use crate::harness::{Server, column};

/// The ids of all pages of a query, each page from the node that `node` names for its number.
#[track_caller]
fn paged<'a>(path: &str, mut query: Value, node: impl Fn(usize) -> &'a Server) -> Vec<Value> {
    let mut ids = Vec::new();
    for page in 0..100 {
        let answer = node(page).post(&format!("/db/{path}"), query.clone()).ok(200);
        let found = match answer.get("docs") {
            Some(documents) => column(documents, "_id"),
            None => column(answer.get("rows").unwrap_or(&answer["hits"]), "id"),
        };
        if found == json!([]) {
            return ids;
        }
        ids.extend_from_slice(found.as_array().unwrap());
        query["bookmark"] = answer["bookmark"].clone();
    }
    panic!("the pages of {query} do not end");
}

/// Leaves 40 documents, in groups with equal scores, after many edits and deletions. The node
/// indexes after each write, so that its indexes hold what an index built later never sees.
fn churn(node: &Server) {
    for round in 0..8 {
        let ids = (0..48).filter(|n| round == 0 || n % (round + 1) == 0);
        let ids: Vec<_> = ids.map(|n| format!("{:02}", n * 7 % 48)).collect();
        let text = format!("common {}{}", "rare ".repeat(round % 3), "filler ".repeat(round % 4));
        edit(node, &ids, &json!({"n": round % 3, "text": text}));
        LISTINGS.iter().for_each(|listing| drop(listing.ask(node)));
    }
    let ids: Vec<_> = (0..8).map(|n| format!("{:02}", n * 5)).collect();
    edit(node, &ids, &json!({"_deleted": true}));
}

#[test]
fn pages_from_different_nodes_neither_repeat_nor_drop_a_document() {
    let mut cluster = Cluster::start(2);
    create_indexed_database(cluster.node(0));
    churn(cluster.node(0));
    cluster.add_node();

    let mut queries = vec![
        ("_find", json!({"selector": {"text": {"$exists": true}}})),
        ("_find", json!({"selector": {"n": {"$gte": 0}}, "sort": [{"n": "desc"}]})),
        ("_find", json!({"selector": {"n": {"$gte": 0}}, "sort": ["text"], "allow_sort": true})),
        ("_find", json!({"selector": {"$text": "common"}})),
        ("_find", json!({"selector": {"$or": [{"$text": "common"}, {"$text": "rare"}]}})),
        ("_find", json!({"selector": {"$text": "common"}, "sort": ["n:number"]})),
    ];
    for path in ["_design/d/_search/s", "_design/d/_nouveau/s"] {
        queries.push((path, json!({"q": "common"})));
        queries.push((path, json!({"q": "common OR rare OR filler"})));
        queries.push((path, json!({"q": "common", "sort": "-n"})));
    }
    for (path, mut query) in queries {
        query["limit"] = json!(100);
        let whole = paged(path, query.clone(), |_| cluster.node(0));
        assert_eq!(whole.len(), 40, "{path} {query}");
        query["limit"] = json!(3);
        for first in 0..3 {
            let pages = paged(path, query.clone(), |page| cluster.node(first + page));
            assert_eq!(pages, whole, "{path} {query}");
        }
    }
}
