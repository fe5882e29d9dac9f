//! The data directories in `formats/`.

use std::fs;
use std::path::Path;
use std::process::Command;

use chaise_storage::FORMAT_VERSION;

use super::{CONFIG, Fixtures, assert_whole, fill};
use crate::harness::{Server, binary};

const FIXTURES: Fixtures = Fixtures { folder: "formats", version: FORMAT_VERSION };

/// Leaves out RocksDB's diagnostic files, which it never reads.
fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        if entry.path().is_dir() {
            copy(&entry.path(), &to.join(name));
        } else if !name.starts_with("LOG") && !name.starts_with("OPTIONS") {
            fs::copy(entry.path(), to.join(name)).unwrap();
        }
    }
}

/// Runs `chaise check`, which must find nothing, and gives what it said.
fn check(server: &Server) -> String {
    let mut command = Command::new(binary());
    let output = command.env_clear().args(["check", "--data"]).arg(server.data()).output().unwrap();
    let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(output.status.success(), "{said}");
    said
}

#[test]
fn every_kept_directory_opens_whole() {
    for fixture in FIXTURES.all() {
        let mut server = Server::stopped_on(None, CONFIG);
        copy(&fixture.join("data"), &server.data());
        check(&server);
        server.launch();
        assert_whole(&server, &fixture);
        server.stop();
        check(&server);
    }
}

#[test]
#[ignore = "writes into the source tree; run it once for each new format"]
fn keep_a_directory_of_this_format() {
    let fixture = FIXTURES.newest();
    let mut server = Server::start_on(None, CONFIG);
    fill(&mut server, &fixture);
    println!("{}", check(&server));
    copy(&server.data(), &fixture.join("data"));
}
