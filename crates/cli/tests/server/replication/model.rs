//! Three servers are edited at random and synced through dropped connections.

use base64::prelude::{BASE64_STANDARD, Engine};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use super::proxy::{self, Fault};
use super::{leaves, replicate, url};
use crate::harness::Server;

fn edit(server: &Server, random: &mut StdRng) {
    let path = format!("/db/{}", random.random_range(0..8));
    let current = server.get(&path);
    let mut document = if current.status == 200 { current.json() } else { json!({}) };
    document["n"] = random.random::<u32>().into();
    match random.random_range(0..6) {
        0 => document["_deleted"] = true.into(),
        1 => document["_attachments"] = json!({}),
        2 | 3 => {
            let length = [0, 10, 100_000][random.random_range(0..3)];
            let data = BASE64_STANDARD.encode(vec![random.random::<u8>(); length]);
            let name = format!("file{}", random.random_range(0..3));
            document["_attachments"][name] = json!({"data": data});
        }
        _ => {}
    }
    let status = if document.get("_deleted").is_some() { 200 } else { 201 };
    server.put(&path, document).ok(status);
}

#[test]
fn three_servers_converge() {
    let mut random = StdRng::seed_from_u64(6);
    let servers = [(); 3].map(|()| Server::with_database("db"));
    let urls = [0, 1, 2].map(|place| {
        let mut random = StdRng::seed_from_u64(place as u64);
        let choose = move |_: &str, _| match random.random_bool(0.12) {
            true => Fault::Cut(random.random()),
            false => Fault::None,
        };
        url(&proxy::start(servers[place].address(), choose), "db")
    });
    let sync = |from: usize, to: usize, runner: usize| {
        let side = |place: usize| if place == runner { "db" } else { &urls[place] };
        let (source, target) = (side(from), side(to));
        let spec = json!({
            "source": source, "target": target, "worker_batch_size": 3, "retries_per_request": 20,
        });
        replicate(&servers[runner], spec);
    };
    for _ in 0..12 {
        for _ in 0..10 {
            edit(&servers[random.random_range(0..3)], &mut random);
        }
        let from = random.random_range(0..3);
        sync(from, (from + random.random_range(1..3)) % 3, random.random_range(0..3));
    }
    for (from, to) in [(0, 1), (1, 2), (2, 0), (0, 1)] {
        sync(from, to, random.random_range(0..3));
    }
    let expected = leaves(&servers[0], "db");
    assert!(expected.len() > 8, "the edits should have made conflicts");
    assert!(expected.iter().any(|leaf| leaf.get("_attachments").is_some()));
    for server in &servers[1..] {
        assert_eq!(leaves(server, "db"), expected);
    }
}
