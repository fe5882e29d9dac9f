//! What an earlier build stored must still open whole.
//!
//! Beside each fixture are the answers that the build gave. Neither may ever be changed;
//! docs/storage.md says how to add one.

mod directory;
mod schema;

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::harness::{Answer, Server, eventually};

const CONFIG: &str = "[chttpd_auth]\niterations = 10\n";
const READER: (&str, &str) = ("ada", "analytical");

/// A path, a body if it is to be posted, and a pointer to the part of the answer that is kept.
const QUESTIONS: [(&str, &str, &str); 23] = [
    ("/", "", "/uuid"),
    ("/_all_dbs", "", ""),
    ("/_node/_local/_config/cors/origins", "", ""),
    ("/_users/_all_docs?include_docs=true&start_key=%22org%22", "", "/rows"),
    ("/db", "", "/doc_count"),
    ("/db", "", "/purge_seq"),
    ("/db/_security", "", ""),
    ("/db/_revs_limit", "", ""),
    ("/db/_local/mark", "", ""),
    ("/db/_changes?style=all_docs&include_docs=true&conflicts=true", "", ""),
    ("/db/_all_docs?skip=280&limit=2", "", ""),
    ("/db/conflicted?open_revs=all&revs=true&attachments=true", "", ""),
    ("/db/late?rev=1-a", "", ""),
    ("/db/late?attachments=true&revs_info=true", "", ""),
    ("/db/_design/app/_view/sum?group_level=1", "", "/rows"),
    ("/db/_design/jq/_view/titles?start_key=%22Title%2029%22&limit=12", "", "/rows"),
    ("/db/_design/app/_search/words?q=word7", "", "/total_rows"),
    ("/db/_design/app/_nouveau/words?q=word7", "", "/total_hits"),
    ("/db/_fti/app/words?q=word7", "", "/total_rows"),
    ("/db/_find", r#"{"selector": {"n": {"$gt": 296}}, "sort": ["n"]}"#, "/docs"),
    ("/db/_find", r#"{"selector": {"words": "word7"}, "fields": ["_id"]}"#, "/docs"),
    ("/db/_find", r#"{"selector": {"$text": "Title 77"}}"#, "/docs"),
    ("/parts/_partition/a/_all_docs?include_docs=true", "", "/rows"),
];

/// A folder with a fixture for each version of one format.
struct Fixtures {
    folder: &'static str,
    version: u32,
}

impl Fixtures {
    fn newest(&self) -> PathBuf {
        let tests = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/server/reliability");
        tests.join(self.folder).join(self.version.to_string())
    }

    fn all(&self) -> impl Iterator<Item = PathBuf> {
        let newest = self.newest();
        assert!(newest.is_dir(), "the fixture {newest:?} is missing; see docs/storage.md");
        fs::read_dir(newest.parent().unwrap()).unwrap().map(|entry| entry.unwrap().path())
    }
}

/// An attachment of two chunks that takes little room.
fn large_attachment() -> Vec<u8> {
    (0..300_000_u32).map(|at| (at % 251) as u8).collect()
}

fn ask(server: &Server, path: &str, body: &str) -> Answer {
    match body {
        "" => server.get(path),
        body => server.request("POST", path).body(body).send(),
    }
}

/// Whether `found` has all that `kept` has. A later version may add members to an answer.
fn includes(found: &Value, kept: &Value) -> bool {
    match (found, kept) {
        (Value::Object(found), Value::Object(kept)) => {
            kept.iter().all(|(name, kept)| found.get(name).is_some_and(|it| includes(it, kept)))
        }
        (Value::Array(found), Value::Array(kept)) => {
            found.len() == kept.len() && found.iter().zip(kept).all(|(it, kept)| includes(it, kept))
        }
        _ => found == kept,
    }
}

/// Expects the answers that are kept in `fixture`, and that the server takes new writes.
fn assert_whole(server: &Server, fixture: &Path) {
    for line in fs::read_to_string(fixture.join("answers.jsonl")).unwrap().lines() {
        let (path, body, part, kept): (String, String, String, Value) =
            serde_json::from_str(line).unwrap();
        let answer = ask(server, &path, &body).ok(200);
        let is_same = answer.pointer(&part).is_some_and(|found| includes(found, &kept));
        assert!(is_same, "{fixture:?}: {path} {body} gave {answer}, where {part:?} was {kept}");
    }
    let read = || server.request("GET", "/db/large/file");
    assert!(read().user(READER.0, READER.1).send().expect(200).body == large_attachment());
    read().anonymous().send().expect(401);

    server.put("/db/new", json!({"n": 5000, "title": "Title new"})).ok(201);
    let found = server.post("/db/_find", json!({"selector": {"n": 5000}})).ok(200);
    assert_eq!(found["docs"][0]["_id"], "new");
}

/// Writes some of everything that can be stored, and keeps the answers in a new `fixture`.
fn fill(server: &mut Server, fixture: &Path) {
    assert!(!fixture.exists(), "{fixture:?} is kept already, and must not change");
    write_documents(server);
    write_surroundings(server);
    define_indexes(server);
    server.post("/db/_compact", json!({})).ok(202);
    eventually("the compaction", || {
        (server.get("/db").ok(200)["compact_running"] == false).then_some(())
    });
    // Builds the indexes, which the stop then saves.
    QUESTIONS.iter().for_each(|(path, body, _)| drop(ask(server, path, body)));
    server.restart();

    // In RocksDB these stay in the write-ahead log, as after a crash.
    let note = json!({"note": {"content_type": "text/plain", "data": "aGVsbG8="}});
    server.put("/db/late?new_edits=false", json!({"_rev": "1-a", "title": "Superseded"})).ok(201);
    let late = json!({"_rev": "1-a", "n": 1000, "title": "Title word7", "_attachments": note});
    server.put("/db/late", late).ok(201);
    let answers = QUESTIONS.map(|(path, body, part)| {
        let answer = ask(server, path, body).ok(200);
        format!("{}\n", json!([path, body, part, answer.pointer(part).expect(path)]))
    });
    server.kill();
    fs::create_dir_all(fixture).unwrap();
    fs::write(fixture.join("answers.jsonl"), answers.concat()).unwrap();
}

fn write_documents(server: &Server) {
    server.create_database("db");
    // More than one bucket of a summary holds.
    let document = |n| json!({"_id": format!("d{n:03}"), "n": n, "title": format!("Title {n} word{}", n % 40)});
    let revs = server.write_all("db", (0..300).map(document).collect::<Vec<_>>());
    server.put("/db/d001", json!({"_rev": revs[1], "n": 1.5, "title": "Émile 日本"})).ok(201);
    server.write_all("db", json!([{"_id": "d002", "_rev": revs[2], "_deleted": true}]));
    server.post("/db/_purge", json!({"d003": [revs[3]]})).ok(201);
    let file = json!({"file": {"content_type": "image/png", "data": "AAEC"}});
    let branch = |id| json!({"start": 2, "ids": [id, "a"]});
    let leaves = json!([
        {"_id": "conflicted", "_revisions": branch("b"), "title": "Loser", "_attachments": file},
        {"_id": "conflicted", "_revisions": branch("c"), "title": "Winner"},
        {"_id": "conflicted", "_revisions": branch("d"), "_deleted": true},
    ]);
    let refused = server.post("/db/_bulk_docs", json!({"docs": leaves, "new_edits": false}));
    assert_eq!(refused.ok(201), json!([]));
    let upload = server.request("PUT", "/db/large/file").header("Content-Type", "image/png");
    upload.body(large_attachment()).send().ok(201);
    server.put("/db/_local/mark", json!({"at": 7})).ok(201);
}

fn write_surroundings(server: &Server) {
    server.put("/db/_security", json!({"members": {"roles": ["readers"]}})).ok(200);
    server.put("/db/_revs_limit", json!(77)).ok(200);
    server.put("/_node/_local/_config/cors/origins", json!("https://example.com")).ok(200);
    // It may be there from the start.
    server.request("PUT", "/_users").send();
    let user =
        json!({"type": "user", "name": READER.0, "password": READER.1, "roles": ["readers"]});
    server.put(&format!("/_users/org.couchdb.user:{}", READER.0), user).ok(201);
    server.create_database("parts?partitioned=true");
    server.write_all("parts", json!([{"_id": "a:1", "n": 1}, {"_id": "b:1", "n": 2}]));
    server.create_database("deleted");
    server.delete("/deleted").ok(200);
}

fn define_indexes(server: &Server) {
    let function = |body| format!("function (doc) {{ if (doc.title) {{ {body} }} }}");
    let app = json!({
        "views": {"sum": {"map": function("emit([doc.n % 3, doc.n], doc.n || 0)"), "reduce": "_sum"}},
        "indexes": {"words": {"index": function("index('default', doc.title)")}},
        "nouveau": {"words": {"index": function("index('text', 'default', doc.title)")}},
        "fulltext": {"words": {"index": function("var d = new Document(); d.add(doc.title); return d")}},
    });
    server.put("/db/_design/app", app).ok(201);
    let jq = json!({"language": "jq", "views": {"titles": {"map": "[.title, .n]"}}});
    server.put("/db/_design/jq", jq).ok(201);
    let words = json!({"words": {"$jq": ".title // empty | split(\" \") | .[]"}});
    server.post("/db/_index", json!({"index": {"fields": ["n"]}})).ok(200);
    server.post("/db/_index", json!({"index": {"fields": [words]}})).ok(200);
    server.post("/db/_index", json!({"type": "text", "index": {}})).ok(200);
}
