//! What PostgreSQL's own types and limits could spoil arrives whole, and leaves whole.

use base64::prelude::{BASE64_STANDARD, Engine};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::changed;
use super::harness::Cluster;
use super::indexes::{Numbers, assert_lists, create_indexed_database, save};
use crate::harness::postgres::ROLE;
use crate::harness::{Server, column};

/// Bytes that PostgreSQL cannot compress, which is how it would fit them into an index.
fn noise(length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    StdRng::seed_from_u64(length as u64).fill(&mut bytes[..]);
    bytes
}

fn escaped(text: &str) -> String {
    utf8_percent_encode(text, NON_ALPHANUMERIC).to_string()
}

#[test]
fn nul_survives_wherever_text_is_stored() {
    let cluster = Cluster::with_database(2, "db");
    let (writer, reader) = (cluster.node(0), cluster.node(1));
    let body = json!({"z\0": "a\0b", "a": ["\0", "\\u0000", "'); --"]});
    for path in ["/db/a%00b", "/db/_local/a%00b", "/db/_design/a%00b"] {
        writer.put(path, body.clone()).ok(201);
        let mut read = reader.get(path).ok(200);
        read.as_object_mut().unwrap().retain(|name, _| !name.starts_with('_'));
        assert_eq!(read.to_string(), body.to_string());
        reader.get(path.strip_suffix("%00b").unwrap()).error(404, "not_found");
    }
    let found = reader.post("/db/_find", json!({"selector": {"z\0": "a\0b"}})).ok(200);
    assert_eq!(column(&found["docs"], "_id"), json!(["a\0b"]));
    let locals = reader.get("/db/_local_docs").ok(200);
    assert_eq!(column(&locals["rows"], "id"), json!(["_local/a\0b"]));

    let security = json!({"members": {"names": ["a\0b"]}});
    writer.put("/db/_security", security.clone()).ok(200);
    assert_eq!(reader.get("/db/_security").ok(200), security);
    reader.get("/db%00").error(404, "not_found");
}

#[test]
fn ids_of_any_bytes_and_length_keep_their_order() {
    let mut cluster = Cluster::start(0);
    // By this database's rules `a` comes before `B`.
    let linguistic = format!("{}_icu", cluster.database());
    let has_icu = "SELECT current_setting('server_version_num')::int >= 150000
        AND EXISTS (SELECT FROM pg_collation WHERE collprovider = 'i')";
    if cluster.sql(has_icu) == "t" {
        let rules = "TEMPLATE template0 LOCALE_PROVIDER icu ICU_LOCALE 'en'";
        cluster.sql(&format!("CREATE DATABASE {linguistic} OWNER {ROLE} {rules}"));
        cluster.url += "_icu";
    }
    cluster.add_nodes(2);
    let (writer, reader) = (cluster.node(0), cluster.node(1));
    create_indexed_database(writer);

    let long = BASE64_STANDARD.encode(noise(12_000));
    let mut ids =
        Vec::from(["\0", "B", "a", "a\0", "a\0\0", "a\0b", "a\x01", "é", "😀"].map(String::from));
    ids.extend([255, 256, 512, 1024, 2048, 2700, 9000].map(|length| long[..length].to_owned()));
    ids.extend(["", "\0", "z", "a", "m", "B", "aa"].map(|ending| format!("{long}{ending}")));
    let mut numbers = Numbers::new();
    for n in 1..=2 {
        save(writer, &mut numbers, &ids, n);
        assert_lists(reader, &numbers);
    }

    ids.extend(["d", "json", "text"].map(|name| format!("_design/{name}")));
    ids.sort();
    let listed = |query: Value| column(&reader.post("/db/_all_docs", query).ok(200)["rows"], "id");
    assert!(listed(json!({})) == json!(ids));
    for (position, id) in ids.iter().enumerate() {
        assert!(reader.get(&format!("/db/{}", escaped(id))).ok(200)["_id"] == *id);
        let onward: Vec<_> = ids[position..].iter().take(2).collect();
        assert!(listed(json!({"start_key": id, "limit": 2})) == json!(onward), "from {position}");
        let back: Vec<_> = ids[..=position].iter().rev().take(2).collect();
        let descending = json!({"start_key": id, "limit": 2, "descending": true});
        assert!(listed(descending) == json!(back), "back from {position}");
        let before = json!({"end_key": id, "inclusive_end": false});
        assert!(listed(before) == json!(ids[..position]), "up to {position}");
    }
}

#[test]
fn ids_may_be_as_long_as_on_one_node() {
    let cluster = Cluster::with_database(2, "db");
    let long = BASE64_STANDARD.encode(noise(600_000));
    let ids = ["a", "b"].map(|ending| format!("{long}{ending}"));
    cluster.node(0).write_all("db", json!([{"_id": ids[0]}, {"_id": ids[1]}]));
    assert!(changed(cluster.node(1), "db", "0") == json!(ids));
    cluster.node(1).post("/db", json!({"_id": ids[1]})).error(409, "conflict");

    let local = format!("/db/_local/{}", escaped(&long[..20_000]));
    cluster.node(0).put(&local, json!({"n": 1})).ok(201);
    assert_eq!(cluster.node(1).get(&local).ok(200)["n"], 1);
}

#[test]
fn a_large_attachment_is_read_whole_and_in_ranges_through_another_node() {
    let cluster = Cluster::with_database(2, "db");
    let data = noise((24 << 20) + 1);
    let upload = cluster.node(0).request("PUT", "/db/a/file").body(data.clone()).chunked();
    upload.header("Content-Type", "application/octet-stream").send().ok(201);
    assert!(cluster.node(1).get("/db/a/file").expect(200).body == data);
    for (first, last) in [(0, 0), ((1 << 20) - 1, 3 << 20), (data.len() - 2, data.len() - 1)] {
        let request = cluster.node(1).request("GET", "/db/a/file");
        let part = request.header("Range", &format!("bytes={first}-{last}")).send().expect(206);
        assert!(part.body == data[first..=last], "{first}-{last}");
    }
}

#[test]
fn stalled_readers_and_live_queries_hold_no_connection_and_keep_their_snapshots() {
    const CROWD: usize = 6;
    let cluster = Cluster::with_config(2, "[postgres]\nconnections_max = 3\nwriters = 1\n");
    let (node, other) = (cluster.node(0), cluster.node(1));
    node.create_database("db");
    // More than the sockets' buffers take, so that the answers do stall.
    let (text, data) = ("x".repeat(50_000), noise(12 << 20));
    let document = |n: usize| json!({"_id": format!("{n:03}"), "text": text});
    let revisions = node.write_all("db", (0..250).map(document).collect::<Value>());
    node.create_database("files");
    let upload = node.request("PUT", "/files/a/file").header("Content-Type", "image/png");
    upload.body(data.clone()).send().ok(201);

    let crowd = |open: &dyn Fn() -> _| (0..CROWD).map(|_| open()).collect::<Vec<_>>();
    let mut listings = crowd(&|| node.request("GET", "/db/_all_docs?include_docs=true").stream());
    let mut downloads = crowd(&|| node.request("GET", "/files/a/file").stream());
    let mut queries = crowd(&|| {
        let query = json!({"selector": {"_id": "new"}});
        node.request("POST", "/db/_find?feed=continuous").json(query).stream()
    });
    for query in &mut queries {
        assert_eq!(query.next_json()["event"], "ready");
    }

    node.put("/db/new", json!({})).ok(201);
    other.put("/db/249", json!({"_rev": revisions[249]})).ok(201);
    assert_eq!(node.get("/db/249").ok(200)["text"], Value::Null);
    for query in &mut queries {
        assert_eq!(query.next_json()["id"], "new");
    }
    let connections = cluster.sql(&format!(
        "SELECT count(*) FROM pg_stat_activity
        WHERE datname = current_database() AND usename = '{ROLE}'"
    ));
    assert!(connections.parse::<usize>().unwrap() <= 2 * (3 + 1), "{connections}");
    let rows = listings.remove(0).finish().ok(200)["rows"].take();
    assert_eq!(column(&column(&rows, "doc"), "_rev"), revisions);
    assert!(downloads.remove(0).finish().expect(200).body == data);
}

/// Every leaf of every document, with its history and its attachments' data.
fn leaves(server: &Server) -> Vec<Value> {
    let ids = changed(server, "db", "0");
    let wanted: Vec<_> = ids.as_array().unwrap().iter().map(|id| json!({"id": id})).collect();
    let answer = server.post("/db/_bulk_get?revs=true&attachments=true", json!({"docs": wanted}));
    let mut leaves = Vec::new();
    for result in answer.ok(200)["results"].as_array().unwrap() {
        leaves.extend_from_slice(column(&result["docs"], "ok").as_array().unwrap());
    }
    leaves.sort_by_key(|leaf| (leaf["_id"].to_string(), leaf["_rev"].to_string()));
    leaves
}

#[test]
fn a_database_moves_from_rocksdb_to_postgresql_and_back_by_replication() {
    let cluster = Cluster::start(3);
    let [origin, destination] = [(); 2].map(|()| Server::start_on(None, ""));
    origin.create_database("db");
    let mut documents = Vec::new();
    for n in 0..20 {
        for (branch, is_deleted) in [("a", false), ("b", n % 3 == 0), ("c", n % 2 == 0)] {
            let data = BASE64_STANDARD.encode(noise(if n == 1 { 1_500_000 } else { n * 100 }));
            documents.push(json!({
                "_id": format!("{n}\0"),
                "_revisions": {"start": 2, "ids": [branch.repeat(32), "0".repeat(32)]},
                "_deleted": is_deleted,
                "_attachments": {branch: {"content_type": "image/png", "data": data, "revpos": 2}},
                "text": "a\0b",
            }));
        }
    }
    origin.post("/db/_bulk_docs", json!({"docs": documents, "new_edits": false})).ok(201);
    let expected = leaves(&origin);
    assert_eq!(expected.len(), 60);

    let proxy = cluster.proxy();
    let url = |address: &str| format!("http://admin:secret@{address}/db");
    for (server, source, target) in [
        (&origin, origin.address(), proxy.address()),
        (&destination, proxy.address(), destination.address()),
    ] {
        let job = json!({"source": url(source), "target": url(target), "create_target": true});
        assert_eq!(
            server.post("/_replicate", job.clone()).ok(200)["history"][0]["docs_written"],
            60
        );
        // The checkpoint holds, whichever node is asked.
        assert_eq!(server.post("/_replicate", job).ok(200)["no_changes"], true);
    }
    for server in cluster.nodes.iter().chain([&destination]) {
        assert!(leaves(server) == expected);
    }
}
