//! The server dies at random under every kind of work, and nothing that it acknowledged is lost.
//!
//! `CHAISE_KILLS` and `CHAISE_POWER_CUTS` set the sizes, and `CHAISE_SEED` the random choices.

mod audit;
mod client;
mod model;
mod work;

use std::process::{Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use self::audit::Verdict;
use self::model::{Model, Tally};
use super::disk::{Disk, Unsynced};
use crate::harness::{Server, binary};

/// Small buffers and short delays, so that flushes, saves and cleanups happen in every life.
const CONFIG: &str = "
[chttpd_auth]\niterations = 10
[storage]\nwrite_buffer_bytes = 4194304
[indexer]\nupdate_delay_ms = 10\ncleanup_delay_ms = 20
[text_indexes]\nsave_interval_ms = 30
[replicator]\nworker_batch_size = 20\ncheckpoint_interval = 20
";

/// A new directory after so many crashes keeps the cost of each audit bounded.
const CRASHES_PER_DIRECTORY: u64 = 25;

/// One data directory, and what clients know of it.
struct Trial {
    server: Server,
    /// Present if the power is to be cut.
    disk: Option<Disk>,
    model: Model,
    random: StdRng,
}

impl Trial {
    fn begin(seed: u64, cuts_power: bool, tally: Tally) -> Self {
        let mut server = Server::stopped(CONFIG);
        let disk = cuts_power.then(|| Disk::under(&mut server));
        disk.iter().for_each(Disk::record_syncs);
        server.launch();
        work::prepare(&server);
        let model = Model { tally, ..Model::default() };
        Self { server, disk, model, random: StdRng::seed_from_u64(seed) }
    }

    fn crash(&mut self) -> Verdict {
        work::until_killed(&mut self.server, &mut self.model, &mut self.random);
        // Cutting the power only after this also tests a recovery from data that was never synced.
        if self.random.random_bool(0.2) {
            self.kill_while_starting();
        }
        if let Some(disk) = &self.disk {
            let unsynced = if self.random.random() { Unsynced::Lost } else { Unsynced::Torn };
            disk.cut_power(unsynced, &mut self.random);
        }
        audit::stopped(&self.server, &mut self.model.tally)?;
        self.server.launch();
        audit::running(&self.server, &mut self.model)
    }

    fn kill_while_starting(&mut self) {
        let server = &self.server;
        let mut command = Command::new(binary());
        command.arg("serve").arg("--data").arg(server.data());
        command.arg("--config").arg(server.config_file()).args(&server.arguments);
        command.env_clear().envs(server.environment.iter().copied()).stderr(Stdio::null());
        let mut process = command.spawn().unwrap();
        thread::sleep(Duration::from_millis(self.random.random_range(0..60)));
        process.kill().unwrap();
        process.wait().unwrap();
        self.model.tally.add("further kills soon after a start", 1);
    }
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().expect(name))
}

fn survive(crashes: u64, cuts_power: bool) {
    let (seed, start) = (setting("CHAISE_SEED", 1), Instant::now());
    let mut tally = Tally::default();
    for first in (0..crashes).step_by(CRASHES_PER_DIRECTORY as usize) {
        let mut trial = Trial::begin(seed + first, cuts_power, tally);
        let end = crashes.min(first + CRASHES_PER_DIRECTORY);
        for crash in first..end {
            if let Err(fault) = trial.crash() {
                panic!("crash {} of CHAISE_SEED={}: {fault}", crash - first + 1, seed + first);
            }
        }
        tally = trial.model.tally;
        println!("survived {end} crashes in {:.0?}", start.elapsed());
    }
    print!("{tally}");
}

#[test]
fn kills_lose_nothing() {
    survive(setting("CHAISE_KILLS", 8), false);
}

#[test]
fn power_cuts_lose_nothing() {
    survive(setting("CHAISE_POWER_CUTS", 8), true);
}

/// The test above could pass by discarding nothing, or by noticing nothing.
#[test]
fn without_syncs_the_audit_finds_acknowledged_writes_lost() {
    let Trial { mut server, disk, mut model, mut random } = Trial::begin(1, true, Tally::default());
    let disk = disk.unwrap();
    disk.ignore_syncs();
    work::until_killed(&mut server, &mut model, &mut random);
    disk.cut_power(Unsynced::Lost, &mut random);
    server.launch();
    let fault = audit::running(&server, &mut model).unwrap_err();
    assert!(fault.starts_with("an acknowledged write is lost"), "{fault}");
}

/// The entries of `indexes/` and `text/` were once never synced, so a cut could cost every index.
#[test]
fn the_folders_of_indexes_outlast_a_power_cut() {
    let Trial { mut server, disk, mut random, .. } = Trial::begin(1, true, Tally::default());
    server.put("/db/a", serde_json::json!({"n": 1, "words": "any "})).ok(201);
    server.get("/db/_design/kept/_search/words?q=any").ok(200);
    server.stop();
    disk.unwrap().cut_power(Unsynced::Lost, &mut random);
    assert!(server.data().join("indexes/CURRENT").exists());
    let mut folders = std::fs::read_dir(server.data().join("text/1")).unwrap();
    assert!(folders.any(|folder| folder.unwrap().path().join("manifest").exists()));
}
