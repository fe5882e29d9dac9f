//! Of the edits that name one revision, exactly one is accepted.

use std::collections::BTreeSet;
use std::sync::Barrier;
use std::time::Instant;

use rand::RngExt;
use serde_json::{Value, json};

use super::{ordinal, race, rounds};
use crate::harness::Server;

const CLIENTS: u64 = 8;

/// A read of the document, and an edit of the revision that it gave.
struct Attempt {
    began: Instant,
    parent: Value,
    /// The new revision, and when it was acknowledged.
    accepted: Option<(Value, Instant)>,
}

/// Edits the document in one of the ways that there are, and gives the new revision if it won.
fn edit(server: &Server, mut document: Value, way: u32, mark: String) -> Option<Value> {
    let rev = document["_rev"].as_str().unwrap().to_owned();
    document["mark"] = json!(mark);
    let answer = match way {
        0 => server.put("/db/a", document),
        1 => server.post("/db", document),
        2 => server.post("/db/_bulk_docs", json!({"docs": [document]})),
        _ => server.request("PUT", &format!("/db/a/file?rev={rev}")).body(mark).send(),
    };
    let mut result = if way == 2 { answer.json()[0].take() } else { answer.json() };
    assert!(result["ok"] == true || result["error"] == "conflict", "{result}");
    (result["ok"] == true).then(|| result["rev"].take())
}

#[test]
fn the_accepted_edits_form_one_chain() {
    let server = Server::with_database("db");
    let first = server.put("/db/a", json!({})).ok(201)["rev"].take();
    let histories = race(CLIENTS, |client, random| {
        let attempt = |round| {
            let began = Instant::now();
            let document = server.get("/db/a").ok(200);
            let parent = document["_rev"].clone();
            let rev =
                edit(&server, document, random.random_range(0..4), format!("{client} {round}"));
            Attempt { began, parent, accepted: rev.map(|rev| (rev, Instant::now())) }
        };
        (0..2 * rounds()).map(attempt).collect::<Vec<_>>()
    });
    let history: Vec<Attempt> = histories.into_iter().flatten().collect();

    let mut winners: Vec<_> =
        history.iter().filter_map(|each| Some((&each.parent, each.accepted.as_ref()?))).collect();
    winners.sort_by_key(|(parent, _)| ordinal(parent));
    let mut tip = &first;
    for (parent, (rev, _)) in &winners {
        assert_eq!(*parent, tip, "two edits of one revision were accepted");
        tip = rev;
    }
    for Attempt { began, parent, .. } in &history {
        let winner = winners.get(ordinal(parent) as usize - 1);
        let (edited, (_, acknowledged)) = winner.expect("every edit of a revision was refused");
        assert_eq!(*edited, parent, "a read gave a revision that was never accepted");
        assert!(began <= acknowledged, "a read gave {parent} after its edit was acknowledged");
    }
    let stored = server.get("/db/a?conflicts=true").ok(200);
    assert_eq!((&stored["_rev"], stored.get("_conflicts")), (tip, None));
}

#[test]
fn one_of_those_who_create_a_name_gets_it() {
    let server = Server::with_database("db");
    let start = Barrier::new(CLIENTS as usize);
    let histories = race(CLIENTS, |client, _| {
        let create = |round| {
            start.wait();
            let document = server.put(&format!("/db/{round}"), json!({"by": client})).status;
            start.wait();
            (document, server.request("PUT", &format!("/db{round}")).send().status)
        };
        (0..rounds()).map(create).collect::<Vec<_>>()
    });
    for round in 0..rounds() as usize {
        let (documents, databases): (Vec<_>, Vec<_>) = histories.iter().map(|it| it[round]).unzip();
        for (statuses, refusal) in [(&documents, 409), (&databases, 412)] {
            assert_eq!(statuses.iter().filter(|&&status| status == 201).count(), 1, "{statuses:?}");
            assert_eq!(BTreeSet::from_iter(statuses), BTreeSet::from([&201, &refusal]));
        }
        let winner = documents.iter().position(|&status| status == 201);
        assert_eq!(server.get(&format!("/db/{round}")).ok(200)["by"], json!(winner));
    }
}
