//! What must hold after every crash.

use std::collections::BTreeMap;
use std::process::Command;

use serde_json::{Value, json};

use super::model::{Content, Model, NOISE, Revision, Revs, Tally, generation, is_design, text};
use super::work::replication;
use crate::harness::{Server, binary};

/// The first fault found.
pub type Verdict = Result<(), String>;

macro_rules! require {
    ($condition:expr, $($fault:tt)+) => {
        if !$condition {
            return Err(format!($($fault)+));
        }
    };
}

/// The log agrees with itself, and every index equals a rebuild. This changes no file.
pub fn stopped(server: &Server, tally: &mut Tally) -> Verdict {
    let mut command = Command::new(binary());
    command.env_clear().arg("check").arg("--data").arg(server.data());
    let output = command.arg("--config").arg(server.config_file()).output().unwrap();
    let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    require!(output.status.success(), "chaise check: {said}");
    let count = said.split_once("indexes: ").unwrap().1.split_once('.').unwrap().0;
    tally.add("indexes compared with a rebuild", count.parse().unwrap());
    Ok(())
}

/// Clients find what they were promised. Writes that were in doubt are settled.
pub fn running(server: &Server, model: &mut Model) -> Verdict {
    let source = Stored::read(server, "db");
    settle_doubts(&source, model);
    source.holds_exactly(model)?;

    model.follow(&server.get(&model.changes_path()).ok(200));
    require!(model.followed == source.revs, "a follower of _changes missed or invented a change");
    indexes_agree(server, model)?;

    let copy = Stored::read_revs(server, "copy");
    for (id, rev) in &model.replicated {
        require!(generation(copy.get(id)) >= generation(Some(rev)), "{id} {rev} left the copy");
    }
    server.post("/_replicate", replication(server.address())).ok(200);
    model.replicated = model.revs();
    Stored::read(server, "copy").holds_exactly(model).map_err(|fault| format!("copy: {fault}"))
}

/// A write that got no answer may be there. If it is, it must be whole, and must stay.
fn settle_doubts(source: &Stored, model: &mut Model) {
    for (id, content) in std::mem::take(&mut model.in_doubt) {
        let last = model.acknowledged.get(&id).map(|last| &last.rev);
        if generation(source.revs.get(&id)) == generation(last) + 1 {
            let rev = source.revs[&id].clone();
            model.acknowledged.insert(id, Revision { rev, content });
            model.tally.add("unanswered revisions, found whole", 1);
        } else {
            model.tally.add("unanswered revisions, absent", 1);
        }
    }
}

fn indexes_agree(server: &Server, model: &Model) -> Verdict {
    let bodies = model.acknowledged.values().map(|last| &last.content.body);
    let live = bodies.filter(|body| body["_deleted"] != true);
    let numbers: Vec<u64> = live.map(|body| body["n"].as_u64().unwrap()).collect();

    let view = server.get("/db/_design/kept/_view/sum").ok(200);
    let sum = view["rows"][0]["value"].as_u64().unwrap_or(0);
    require!(sum == numbers.iter().sum::<u64>(), "the view is wrong: {view}");
    let search = server.get("/db/_design/kept/_search/words?q=any&limit=1").ok(200);
    require!(search["total_rows"] == numbers.len(), "the text index is wrong: {search}");
    let query = json!({"selector": {"n": {"$lt": 100}}, "fields": ["n"], "limit": 1000});
    let found = server.post("/db/_find", query).ok(200);
    let expected = numbers.iter().filter(|n| **n < 100).count();
    require!(found["docs"].as_array().unwrap().len() == expected, "the Mango index is wrong");
    Ok(())
}

/// A database as `_changes` lists it from the start, without design documents.
struct Stored<'a> {
    server: &'a Server,
    name: &'a str,
    revs: Revs,
    documents: BTreeMap<String, Value>,
}

impl<'a> Stored<'a> {
    fn rows(server: &Server, path: &str) -> impl Iterator<Item = Value> + use<> {
        let Value::Array(rows) = server.get(path).ok(200)["results"].take() else {
            panic!("{path} gave no results");
        };
        rows.into_iter().filter(|row| !is_design(row))
    }

    fn read_revs(server: &Server, name: &str) -> Revs {
        let rows = Self::rows(server, &format!("/{name}/_changes"));
        rows.map(|row| (text(&row["id"]), text(&row["changes"][0]["rev"]))).collect()
    }

    fn read(server: &'a Server, name: &'a str) -> Self {
        let mut stored = Self { server, name, revs: Revs::new(), documents: BTreeMap::new() };
        let path = format!("/{name}/_changes?include_docs=true&conflicts=true");
        for mut row in Self::rows(server, &path) {
            let (id, mut document) = (text(&row["id"]), row["doc"].take());
            let members = document.as_object_mut().unwrap();
            members.remove("_id");
            stored.revs.insert(id.clone(), text(&members.remove("_rev").unwrap()));
            assert!(stored.documents.insert(id, document).is_none(), "listed twice: {row}");
        }
        stored
    }

    fn holds_exactly(&self, model: &Model) -> Verdict {
        for (id, Revision { rev, content }) in &model.acknowledged {
            let found = self.revs.get(id);
            require!(
                found == Some(rev),
                "an acknowledged write is lost: {id} {rev}, found {found:?}"
            );
            require!(self.is_whole(id, content), "{id} is {}, not {content:?}", self.documents[id]);
        }
        require!(self.revs.len() == model.acknowledged.len(), "nobody wrote some document");
        Ok(())
    }

    fn is_whole(&self, id: &str, content: &Content) -> bool {
        let mut body = self.documents[id].clone();
        let stubs = body.as_object_mut().unwrap().remove("_attachments");
        let bytes = stubs.map(|_| self.server.get(&format!("/{}/{id}/file", self.name)).body);
        body == content.body && bytes.as_deref() == content.attachment.clone().map(|at| &NOISE[at])
    }
}
