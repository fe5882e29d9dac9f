//! A client finds its own writes through every kind of index, while others write too.

use std::collections::BTreeMap;

use rand::RngExt;
use rand::seq::SliceRandom;
use serde_json::{Value, json};

use super::indexes::{Index, UNBOUNDED, tally};
use super::{race, rounds};
use crate::harness::Server;

#[test]
fn every_index_shows_a_write_once_it_is_acknowledged() {
    // Background updates and compactions race with those that the queries start.
    let server = Server::with_config(
        "[indexer]\nupdate_delay_ms = 1\n[compaction]\ngarbage_bytes_min = 1000\n",
    );
    server.create_database("db");
    Index::ALL.iter().for_each(|index| index.declare(&server, UNBOUNDED));
    race(4, |client, random| {
        let owner = format!("w{client}");
        let mut held: BTreeMap<String, (Value, u64)> = BTreeMap::new();
        let mut indexes = Index::ALL;
        for round in 0..rounds() {
            let id = format!("{}-{owner}", random.random_range(0..6));
            let n = random.random_range(0..1_000_000);
            let previous = held.remove(&id).map(|(rev, _)| rev);
            match (previous, random.random_range(0..6)) {
                (Some(rev), 0) => drop(server.post("/db/_purge", json!({&id: [rev]})).ok(201)),
                (Some(rev), 1) => {
                    server.write_all("db", [json!({"_id": id, "_rev": rev, "_deleted": true})]);
                }
                (previous, _) => {
                    let mut document = json!({"_id": id, "owner": owner, "n": n});
                    previous.into_iter().for_each(|rev| document["_rev"] = rev);
                    held.insert(id, (server.write_all("db", [document])[0].take(), n));
                }
            }
            // Whichever is asked first gets no help from a pass that another query started.
            indexes.shuffle(random);
            for index in indexes {
                let found = index.ask(&server, &owner).map_err(|refusal| refusal.text());
                let expected = tally(held.values().map(|&(_, n)| n));
                assert_eq!(found, Ok(expected), "{index:?}, for {owner} in round {round}");
            }
        }
    });
}
