//! Clients race each other and record what they see; the records must fit one order of events.
//!
//! The choices are seeded, and the interleaving is the machine's. `CHAISE_ROUNDS` sets the length.

mod feeds;
mod indexes;
mod own_writes;
mod recreation;
mod revisions;

use std::{panic, thread};

use rand::SeedableRng;
use rand::rngs::StdRng;

fn rounds() -> u64 {
    std::env::var("CHAISE_ROUNDS").map_or(20, |rounds| rounds.parse().unwrap())
}

/// Runs `count` clients at once, each with its number and its own random choices.
fn race<T: Send>(count: u64, client: impl Fn(u64, &mut StdRng) -> T + Sync) -> Vec<T> {
    thread::scope(|scope| {
        let client = &client;
        let spawn =
            |number| scope.spawn(move || client(number, &mut StdRng::seed_from_u64(number)));
        let threads: Vec<_> = (0..count).map(spawn).collect();
        let outcomes = threads.into_iter().map(thread::ScopedJoinHandle::join);
        outcomes
            .map(|outcome| outcome.unwrap_or_else(|cause| panic::resume_unwind(cause)))
            .collect()
    })
}

/// The number before the dash of a revision or a sequence.
fn ordinal(value: &serde_json::Value) -> u64 {
    value.as_str().unwrap().split('-').next().unwrap().parse().unwrap()
}
