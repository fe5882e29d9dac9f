//! What each well-known client does when it meets a server, and what it relies on in the answers.

mod applications;
mod replicators;

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::harness::{Answer, Server};

fn post_gzipped(server: &Server, path: &str, media_type: &str, body: &str) -> Answer {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(body.as_bytes()).unwrap();
    let request = server.request("POST", path).header("Content-Type", media_type);
    request.header("Content-Encoding", "gzip").body(encoder.finish().unwrap()).send()
}

/// The `name=value` of the cookie that an answer sets.
#[track_caller]
fn cookie_of(answer: Answer) -> String {
    answer.expect(200).header("Set-Cookie").unwrap().split(';').next().unwrap().to_owned()
}
