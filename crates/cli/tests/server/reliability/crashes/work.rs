//! The clients that keep the server busy until it is killed.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::client::Client;
use super::model::{Content, Model, NOISE, Revision, text};
use crate::harness::{ADMIN, Server, eventually};

/// The kill comes at most so long after the first acknowledged write.
const LIFE_MS_MAX: u64 = 250;
/// One life in eight may last this long, so that kills also meet the late steps of a compaction.
const LONG_LIFE_MS_MAX: u64 = 1500;

/// One step of a client; `None` if the server died under it.
type Step = fn(&Work, &mut StdRng) -> Option<()>;

/// Each client's name, step and pause in milliseconds. No two write the same document.
const CLIENTS: [(&str, Step, u64); 8] = [
    ("single writes", write_one, 1),
    ("bulk writes", write_many, 10),
    ("attachment uploads", upload, 20),
    ("reads of _changes", follow, 5),
    ("queries of updated indexes", query, 20),
    ("first builds of indexes", build, 20),
    ("compactions", compact, 100),
    ("replications", replicate, 30),
];

struct Work<'a> {
    client: Client,
    model: Mutex<&'a mut Model>,
}

pub fn prepare(server: &Server) {
    server.create_database("db");
    server.create_database("copy");
    server.put("/db/_design/kept", design(0)).ok(201);
    server.post("/db/_index", json!({"index": {"fields": ["n"]}, "ddoc": "by-n"})).ok(200);
}

pub fn replication(address: &str) -> Value {
    let url = |name| format!("http://{}:{}@{address}/{name}", ADMIN.0, ADMIN.1);
    json!({"source": url("db"), "target": url("copy"), "selector": {"n": {"$exists": true}}})
}

pub fn until_killed(server: &mut Server, model: &mut Model, random: &mut StdRng) {
    let before = model.revs();
    let work = &Work { client: Client::new(server.address()), model: Mutex::new(model) };
    thread::scope(|scope| {
        let clients = CLIENTS.map(|(name, step, pause_ms)| {
            let mut random = StdRng::seed_from_u64(random.random());
            scope.spawn(move || {
                while !work.client.is_kill_near() {
                    let outcome = step(work, &mut random).map_or("cut short", |()| "finished");
                    work.model().tally.add(&format!("{name}, {outcome}"), 1);
                    thread::sleep(Duration::from_millis(random.random_range(0..=pause_ms)));
                }
            })
        });
        eventually("a first write", || {
            let has_failed = clients.iter().any(|client| client.is_finished());
            (has_failed || work.model().revs() != before).then_some(())
        });
        let life_ms_max = if random.random_ratio(1, 8) { LONG_LIFE_MS_MAX } else { LIFE_MS_MAX };
        thread::sleep(Duration::from_millis(random.random_range(0..life_ms_max)));
        work.client.expect_kill();
        server.kill();
    });
}

impl<'a> Work<'a> {
    /// A client that has failed fails the test; the others need only end.
    fn model(&self) -> MutexGuard<'_, &'a mut Model> {
        self.model.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Makes up the next revision of a document, and notes that it is on its way.
    fn propose(&self, id: &str, random: &mut StdRng) -> Value {
        let mut model = self.model();
        let last = model.acknowledged.get(id);
        let is_live = last.is_some_and(|last| last.content.body["_deleted"] != true);
        let n = random.random_range(0..1000);
        let mut body = json!({"n": n, "words": format!("any w{n} ").repeat(n % 20 + 1)});
        if is_live && random.random_bool(0.15) {
            body["_deleted"] = json!(true);
        }
        let mut document = body.clone();
        document["_id"] = json!(id);
        if is_live {
            document["_rev"] = json!(last.unwrap().rev);
        }
        // Few enough, that documents often share their bytes.
        let attachment = (body["_deleted"] != true && n % 50 == 0).then_some(n..n * 2 + 1);
        if let Some(range) = attachment.clone() {
            let data = BASE64_STANDARD.encode(&NOISE[range]);
            document["_attachments"] = json!({"file": {"content_type": "image/png", "data": data}});
        }
        model.in_doubt.insert(id.to_owned(), Content { body, attachment });
        document
    }

    fn acknowledge(&self, answer: &Value) {
        assert_eq!(answer["ok"], true, "{answer}");
        let mut model = self.model();
        let (id, content) = model.in_doubt.remove_entry(&text(&answer["id"])).unwrap();
        model.acknowledged.insert(id, Revision { rev: text(&answer["rev"]), content });
        model.tally.add("acknowledged revisions", 1);
    }
}

fn write_one(work: &Work, random: &mut StdRng) -> Option<()> {
    let id = format!("single-{}", random.random_range(0..60));
    let document = work.propose(&id, random);
    work.acknowledge(&work.client.json("PUT", &format!("/db/{id}"), &document)?);
    Some(())
}

fn write_many(work: &Work, random: &mut StdRng) -> Option<()> {
    let mut documents = BTreeMap::new();
    for _ in 0..random.random_range(1..20) {
        let id = format!("bulk-{}", random.random_range(0..300));
        documents.insert(id.clone(), work.propose(&id, random));
    }
    let body = json!({"docs": documents.into_values().collect::<Vec<_>>()});
    let answers = work.client.json("POST", "/db/_bulk_docs", &body)?;
    answers.as_array().unwrap().iter().for_each(|answer| work.acknowledge(answer));
    Some(())
}

/// Replaces an attachment of up to three chunks, or first makes a document for it.
fn upload(work: &Work, random: &mut StdRng) -> Option<()> {
    let id = format!("upload-{}", random.random_range(0..2));
    let last = work.model().acknowledged.get(&id).cloned();
    let Some(last) = last else {
        let document = work.propose(&id, random);
        work.acknowledge(&work.client.json("PUT", &format!("/db/{id}"), &document)?);
        return Some(());
    };
    let start = random.random_range(0..1000);
    let range = start..start + random.random_range(1..600_000);
    let path = format!("/db/{id}/file?rev={}", last.rev);
    work.model().in_doubt.insert(id, Content { attachment: Some(range.clone()), ..last.content });
    work.acknowledge(&work.client.send("PUT", &path, "image/png", &NOISE[range])?);
    Some(())
}

fn follow(work: &Work, _: &mut StdRng) -> Option<()> {
    let path = work.model().changes_path();
    let changes = work.client.get(&format!("{path}&feed=longpoll&limit=50"))?;
    work.model().follow(&changes);
    Some(())
}

/// A view and a text index, which differ for each `variant`.
fn design(variant: u32) -> Value {
    let map = format!("function (doc) {{ emit([doc.n, {variant}], doc.n) }}");
    let index = format!("function (doc) {{ index('default', doc.words + 'v{variant}') }}");
    json!({"views": {"sum": {"map": map, "reduce": "_sum"}}, "indexes": {"words": {"index": index}}})
}

fn query(work: &Work, random: &mut StdRng) -> Option<()> {
    match random.random_range(0..3) {
        0 => work.client.get("/db/_design/kept/_view/sum"),
        1 => work.client.get("/db/_design/kept/_search/words?q=w7"),
        _ => work.client.json("POST", "/db/_find", &json!({"selector": {"n": 7}})),
    }
    .map(drop)
}

/// Replaces an index by one of a new definition, and waits for it.
fn build(work: &Work, random: &mut StdRng) -> Option<()> {
    let (client, variant) = (&work.client, random.random_range(1..1_000_000));
    let (part, path) = match random.random_range(0..3) {
        0 => ("views", "_view/sum"),
        1 => ("indexes", "_search/words?q=w7"),
        _ => {
            let filter = json!({"n": {"$ne": variant}});
            let index = json!({"fields": ["words"], "partial_filter_selector": filter});
            let index = json!({"index": index, "ddoc": "mango", "name": "mango"});
            client.json("POST", "/db/_index", &index)?;
            let query = json!({"selector": {"words": "any"}, "use_index": "mango"});
            return client.json("POST", "/db/_find", &query).map(drop);
        }
    };
    let id = format!("_design/{part}");
    let listed = client.json("POST", "/db/_all_docs", &json!({"keys": [id]}))?;
    let mut document = json!({part: design(variant)[part]});
    if let Some(rev) = listed.pointer("/rows/0/value/rev") {
        document["_rev"] = rev.clone();
    }
    client.json("PUT", &format!("/db/{id}"), &document)?;
    client.get(&format!("/db/{id}/{path}")).map(drop)
}

fn compact(work: &Work, random: &mut StdRng) -> Option<()> {
    let database = if random.random_bool(0.7) { "/db" } else { "/copy" };
    work.client.json("POST", &format!("{database}/_compact"), &json!({}))?;
    while work.client.get(database)?["compact_running"] == true {
        thread::sleep(Duration::from_millis(10));
    }
    Some(())
}

fn replicate(work: &Work, _: &mut StdRng) -> Option<()> {
    let revs = work.model().revs();
    work.client.json("POST", "/_replicate", &replication(work.client.address()))?;
    work.model().replicated = revs;
    Some(())
}
