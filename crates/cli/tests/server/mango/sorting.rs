//! `"allow_sort": true`.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::{find, ids, index, numbered, paged, server_with};
use crate::harness::Server;

#[test]
fn any_sort_agrees_with_a_model_page_by_page() {
    let random = &mut StdRng::seed_from_u64(4);
    // In the order of collation.
    let values = [
        json!(null),
        json!(true),
        json!(-1),
        json!(2.5),
        json!("a"),
        json!("A"),
        json!("ab"),
        json!([]),
        json!([1]),
        json!({}),
    ];
    let names = ["a", "b", "c"];
    // A rank beyond the values stands for a missing field.
    let ranks: Vec<(String, [usize; 3])> = (0..70)
        .map(|n| (format!("d{n}"), [(); 3].map(|()| random.random_range(0..=values.len()))))
        .collect();
    let document = |(id, ranks): &(String, [usize; 3])| {
        let fields = names
            .iter()
            .zip(ranks)
            .filter_map(|(name, rank)| Some((*name, values.get(*rank)?.clone())));
        fields.chain([("_id", json!(id))]).collect::<Value>()
    };
    let server = server_with(ranks.iter().map(document).collect());
    index(&server, "b", json!(["b"]));
    for _ in 0..40 {
        let first = random.random_range(0..3);
        let terms: Vec<(usize, bool)> = (0..random.random_range(1..=3))
            .map(|n| ((first + n) % 3, random.random_bool(0.5)))
            .collect();
        let mut expected: Vec<_> = ranks.iter().collect();
        expected.retain(|(_, ranks)| terms.iter().all(|(field, _)| ranks[*field] < values.len()));
        expected.sort_by(|left, right| {
            let directed =
                |order: std::cmp::Ordering, is_down| if is_down { order.reverse() } else { order };
            let by_fields =
                terms.iter().map(|(at, down)| directed(left.1[*at].cmp(&right.1[*at]), *down));
            let by_id = directed(left.0.cmp(&right.0), terms[terms.len() - 1].1);
            by_fields.fold(std::cmp::Ordering::Equal, std::cmp::Ordering::then).then(by_id)
        });
        let expected: Vec<String> = expected.into_iter().map(|(id, _)| id.clone()).collect();
        let sort: Value = terms
            .iter()
            .map(|(at, down)| json!({names[*at]: if *down { "desc" } else { "asc" }}))
            .collect();
        let mut query = json!({"selector": {}, "sort": sort, "allow_sort": true, "limit": 13});
        assert_eq!(paged(&server, "db", query.clone()), expected, "{query}");
        (query["skip"], query["count"]) = (json!(5), json!(true));
        let answer = find(&server, query);
        assert_eq!(ids(&answer), expected[5..18]);
        assert_eq!(answer["total_rows"], expected.len());
    }
}

#[test]
fn a_bookmark_outlives_a_new_index_and_fits_one_sort() {
    let server = numbered();
    let mut query = json!({"selector": {}, "sort": [{"n": "desc"}], "allow_sort": true, "limit": 2, "fields": ["n"]});
    let first = find(&server, query.clone());
    assert_eq!(first["docs"], json!([{"n": 29}, {"n": 28}]));
    assert_eq!(server.post("/db/_explain", query.clone()).ok(200)["sorted_in_memory"], true);
    index(&server, "n", json!(["n"]));
    assert_eq!(server.post("/db/_explain", query.clone()).ok(200)["sorted_in_memory"], false);
    query["bookmark"] = first["bookmark"].clone();
    assert_eq!(find(&server, query.clone())["docs"], json!([{"n": 27}, {"n": 26}]));
    query["sort"] = json!(["n"]);
    server.post("/db/_find", query).error(400, "invalid_bookmark");
}

#[test]
fn a_computed_name_sorts_by_its_first_value() {
    let server = server_with(json!([
        {"_id": "p", "list": "m,z", "n": 1}, {"_id": "q", "list": "a,n", "n": 1}, {"_id": "r", "n": 1},
    ]));
    index(&server, "i", json!([{"item": {"$explode": {"$field": "list", "$separator": ","}}}]));
    let sorted = |sort| {
        paged(&server, "db", json!({"selector": {}, "sort": sort, "allow_sort": true, "limit": 1}))
    };
    assert_eq!(sorted(json!([{"n": "desc"}, "item"])), ["q", "p"]);
    assert_eq!(sorted(json!(["n", {"item": "desc"}])), ["p", "q"]);
}

#[test]
fn sorting_in_memory_is_opt_in() {
    let server = numbered();
    let sorted = |sort| server.post("/db/_find", json!({"selector": {}, "sort": sort}));
    sorted(json!(["n"])).error(400, "no_usable_index");
    sorted(json!(["n", {"group": "desc"}])).error(400, "unsupported_mixed_sort");
}

#[test]
fn a_sort_holds_no_more_than_its_limits() {
    let server = Server::with_config("[mango]\nsort_rows_max = 5\nsort_bytes_max = 1000\n");
    server.create_database("db");
    let long = "x".repeat(600);
    server.write_all("db", (0..20).map(|n| json!({"n": n, "long": long})).collect::<Value>());
    let sorted = |field: &str, skip: u64| {
        let query =
            json!({"selector": {}, "sort": [field], "allow_sort": true, "limit": 3, "skip": skip});
        server.post("/db/_find", query)
    };
    assert_eq!(sorted("n", 2).ok(200)["docs"][0]["n"], 2);
    assert!(sorted("n", 3).error(400, "sort_too_large").contains("sort_rows_max"));
    assert!(sorted("long", 0).error(400, "sort_too_large").contains("sort_bytes_max"));
}

#[test]
fn a_named_partial_index_is_kept_though_another_could_sort() {
    let server = numbered();
    index(&server, "n", json!(["n"]));
    let partial = json!({"fields": ["flag"], "partial_filter_selector": {"group": 0}});
    server.post("/db/_index", json!({"index": partial, "ddoc": "some"})).expect(200);
    let query = json!({
        "selector": {"flag": true}, "sort": [{"n": "desc"}], "allow_sort": true,
        "use_index": "some", "limit": 2,
    });
    assert_eq!(ids(&find(&server, query)), ["d27", "d24"]);
}

#[test]
fn an_index_that_redefines_a_sort_field_does_not_change_a_sort_in_memory() {
    let server = server_with(json!([
        {"_id": "p", "at": "2020-09-01", "n": 1}, {"_id": "q", "at": "2020-01-01", "n": 1},
        {"_id": "r", "at": "never", "n": 1},
    ]));
    index(&server, "year", json!([{"name": "at", "type": "number", "filter": "getFullYear"}]));
    let query = json!({"selector": {}, "sort": [{"n": "desc"}, "at"], "allow_sort": true});
    assert_eq!(ids(&find(&server, query)), ["q", "p", "r"]);
}
