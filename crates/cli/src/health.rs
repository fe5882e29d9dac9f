//! `chaise health`: asks a server whether it is up, for containers that have no other client.

use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::client::{Client, Method};

/// The options of `chaise health`.
#[derive(clap::Args)]
pub struct Options {
    /// The server [default: http://127.0.0.1:PORT]
    url: Option<String>,

    /// The port of a server on this machine, if no URL is given
    #[arg(long, env = "CHAISE_CHTTPD__PORT", default_value_t = 5984)]
    port: u16,

    /// How long to wait for the answer
    #[arg(long, value_name = "SECONDS", default_value_t = 5)]
    timeout: u64,
}

/// Fails unless the server answers `GET /_up` in time.
pub fn run(options: &Options) -> Result<()> {
    let url = options.url.clone().unwrap_or_else(|| format!("http://127.0.0.1:{}", options.port));
    // A stale password, sent every few seconds, would lock its user out.
    let client = Client::new(&url)?.without_credentials();
    let late = format!("no answer from {client} within {} s", options.timeout);
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || sender.send(ask(&client)));
    receiver.recv_timeout(Duration::from_secs(options.timeout)).context(late)?
}

fn ask(client: &Client) -> Result<()> {
    let answer = client.send(Method::GET, "/_up", None)?;
    let is_up = if answer.status() == 401 {
        // With `require_valid_user`, this is how a working server answers.
        answer.json::<Value>()?["error"] == "unauthorized"
    } else {
        answer.success()?.json::<Value>()?["status"] == "ok"
    };
    ensure!(is_up, "{client} does not say that it is up");
    Ok(())
}
