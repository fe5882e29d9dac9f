//! Databases and design documents are deleted and made again under running queries.
//!
//! Each generation has an answer of its own. A query gives that of a generation which it overlaps,
//! and may be refused only if it overlaps a change.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;
use std::time::Duration;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use super::indexes::{Index, Tally, UNBOUNDED, tally};
use super::{race, rounds};
use crate::harness::Server;

const OWNER: &str = "me";
/// An index is dropped as soon as nothing declares it, so that dropping races with the queries.
const CONFIG: &str = "[indexer]\nupdate_delay_ms = 1\ncleanup_delay_ms = 0\n";

fn fill(server: &Server, numbers: Range<u64>) {
    server.create_database("db");
    let documents =
        numbers.map(|n| json!({"_id": format!("{}", n % 1000), "owner": OWNER, "n": n}));
    server.write_all("db", documents.collect::<Vec<_>>());
}

/// Calls `replace` for each generation after the first, while every index is being asked.
fn check(server: &Server, replace: impl Fn(u64) + Sync, expected: impl Fn(u64) -> Tally + Sync) {
    // Twice the generation, plus one while the next is being made.
    let phase = AtomicU64::new(0);
    let ask = |index: Index| {
        let before = phase.load(Ordering::SeqCst);
        let outcome = index.ask(server, OWNER);
        let after = phase.load(Ordering::SeqCst);
        let what = format!("{index:?} in phases {before} to {after}");
        match outcome {
            Ok(found) => {
                let mut overlapped = before / 2..=after.div_ceil(2);
                assert!(overlapped.any(|it| expected(it) == found), "{what} gave {found:?}");
            }
            Err(refusal) => {
                let overlaps_change = before != after || before % 2 == 1;
                let (status, text) = (refusal.status, refusal.text());
                assert!(overlaps_change && matches!(status, 400 | 404), "{what}: {status} {text}");
            }
        }
    };
    thread::scope(|scope| {
        let changer = scope.spawn(|| {
            let mut random = StdRng::seed_from_u64(1);
            for generation in 1..=rounds() {
                phase.fetch_add(1, Ordering::SeqCst);
                replace(generation);
                phase.fetch_add(1, Ordering::SeqCst);
                // Some generations end during their first builds, and the others are read whole.
                match random.random_bool(0.5) {
                    true => thread::sleep(Duration::from_millis(random.random_range(0..20))),
                    false => Index::ALL.into_iter().for_each(ask),
                }
            }
        });
        race(Index::ALL.len() as u64, |client, random| {
            while !changer.is_finished() {
                ask(Index::ALL[client as usize]);
                thread::sleep(Duration::from_millis(random.random_range(0..5)));
            }
        });
    });
    Index::ALL.into_iter().for_each(ask);
    assert!(!server.log().contains("ERROR"), "the server logged an error");
}

#[test]
fn a_database_is_replaced_under_queries() {
    let server = Server::with_config(CONFIG);
    let numbers = |generation: u64| generation * 1000..generation * 1000 + 50;
    let create = |generation| {
        fill(&server, numbers(generation));
        Index::ALL.iter().for_each(|index| index.declare(&server, UNBOUNDED));
    };
    create(0);
    let replace = |generation| {
        server.delete("/db").ok(200);
        create(generation);
    };
    check(&server, replace, |generation| tally(numbers(generation)));
}

#[test]
fn design_documents_are_replaced_under_queries() {
    let server = Server::with_config(CONFIG);
    // Definitions recur, at once or later, so an index is wanted again while it is being dropped.
    let bound = |generation: u64| [20, 20, 40, 20, 60][generation as usize % 5];
    fill(&server, 0..100);
    Index::ALL.iter().for_each(|index| index.declare(&server, bound(0)));
    let replace = |generation| {
        for index in Index::ALL {
            let rev = server.get(&index.design()).ok(200)["_rev"].take();
            server.delete(&format!("{}?rev={}", index.design(), rev.as_str().unwrap())).ok(200);
            if generation % 2 == 0 {
                server.post("/db/_view_cleanup", json!({})).ok(202);
            }
            index.declare(&server, bound(generation));
        }
    };
    check(&server, replace, |generation| tally(0..bound(generation)));
}
