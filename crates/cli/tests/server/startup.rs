//! Starting and stopping: admins, config, the data directory and signals.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::os::unix::fs::PermissionsExt;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::harness::Server;

/// The default number of rounds would only slow these tests down.
const QUICK_HASHES: &str = "[chttpd_auth]\niterations = 10\n";

fn without_admin(ini: &str) -> Server {
    let mut server = Server::stopped(ini);
    server.environment.clear();
    server
}

fn status_for(server: &Server, name: &str, password: &str) -> u16 {
    server.request("GET", "/_all_dbs").user(name, password).send().status
}

/// Expects the start to fail with an error, not a crash, and gives the message.
#[track_caller]
fn refusal(server: &mut Server) -> String {
    let status = server.try_launch().expect_err("the server should refuse to start");
    assert_eq!(status.code(), Some(1), "{}", server.log());
    server.log()
}

#[track_caller]
fn assert_mentions(text: &str, words: &[&str]) {
    for word in words {
        assert!(text.contains(word), "{word:?} is missing from {text:?}");
    }
}

#[test]
fn the_first_start_makes_an_admin_and_shows_its_password_once() {
    let mut server = without_admin(QUICK_HASHES);
    server.launch();
    let output = server.output();
    let password = output.split_once("password: ").unwrap().1.lines().next().unwrap();
    assert_eq!(status_for(&server, "admin", password), 200);
    assert_eq!(status_for(&server, "admin", "secret"), 401);
    server.request("PUT", "/db").anonymous().send().error(401, "unauthorized");

    let file = server.data().join("local.ini");
    let stored = fs::read_to_string(&file).unwrap();
    assert_mentions(&stored, &["[admins]", "admin = -pbkdf2:sha256-"]);
    assert!(!stored.contains(password) && !server.log().contains(password));
    assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o600);

    server.kill_and_restart();
    assert_eq!(server.output(), "");
    assert_eq!(status_for(&server, "admin", password), 200);
}

#[test]
fn an_admin_from_the_environment_is_the_only_one_and_is_not_stored() {
    let mut server = Server::stopped("");
    server.environment = vec![("COUCHDB_USER", "zoë"), ("COUCHDB_PASSWORD", "a:b ;c")];
    server.launch();
    assert_eq!(status_for(&server, "zoë", "a:b ;c"), 200);
    assert_eq!(status_for(&server, "zoë", "a"), 401);
    assert_eq!(server.output(), "");
    assert!(!server.data().join("local.ini").exists());
}

#[test]
fn half_an_admin_in_the_environment_is_refused() {
    for (set, missing) in
        [("COUCHDB_USER", "COUCHDB_PASSWORD"), ("COUCHDB_PASSWORD", "COUCHDB_USER")]
    {
        let mut server = without_admin("");
        server.environment.push((set, "value"));
        assert_mentions(&refusal(&mut server), &[&format!("{missing} is missing")]);
    }
}

#[test]
fn a_plain_password_in_the_local_file_becomes_a_hash() {
    let mut server = without_admin(QUICK_HASHES);
    let file = server.data().join("local.ini");
    fs::create_dir(server.data()).unwrap();
    fs::write(&file, "; my note\n[admins]\nann = open sesame\n").unwrap();
    server.launch();
    let stored = fs::read_to_string(&file).unwrap();
    assert!(stored.starts_with("; my note\n[admins]\nann = -pbkdf2:sha256-"), "{stored}");
    assert!(!stored.contains("sesame"));
    assert_eq!(status_for(&server, "ann", "open sesame"), 200);
}

#[test]
fn password_hashes_in_couchdb_forms_are_accepted() {
    let mut server = without_admin(
        "[admins]\n\
         old = -hashed-8152bc582f58c854f580cb101d3182813dec4afe,salt\n\
         sha1 = -pbkdf2-e248fb6b13365146f8ac6307cc2228127872da6d,salt,10\n\
         sha256 = -pbkdf2:sha256-2fb151da5bf7a44c5470345b6ff0716d7279bbc9137299d5f1a5f62bb101ab9d,salt,10\n",
    );
    server.launch();
    for name in ["old", "sha1", "sha256"] {
        // Twice, since the second answer comes from what the server remembers.
        for (password, status) in [("wrong", 401), ("secret", 200)].repeat(2) {
            assert_eq!(status_for(&server, name, password), status, "{name} with {password}");
        }
    }
}

#[test]
fn a_bad_config_is_refused_with_its_place_and_nothing_is_written() {
    for (ini, words) in [
        ("[chttpd]\n\nenable_cors = yes", ["test.ini:3", "enable_cors", "true or false"]),
        ("[couchdb]\nmax_document_size = 8MB", ["test.ini:2", "max_document_size", "\"8MB\""]),
        ("[uuids]\nmax_count = 0", ["test.ini:2", "max_count", "from 1 to"]),
        ("[log]\nlevel = loud", ["test.ini:2", "level", "one of debug"]),
        ("[admins]\nann = -pbkdf2-00", ["test.ini:2", "ann", "damaged"]),
        ("port = 1", ["test.ini:1", "[section]", "key = value"]),
    ] {
        let mut server = Server::stopped(ini);
        assert_mentions(&refusal(&mut server), &words);
        assert!(!server.data().exists());
    }
}

#[test]
fn a_missing_config_file_or_a_bad_flag_is_named() {
    let mut server = Server::stopped("");
    server.arguments.extend(["--bind".into(), "no address".into()]);
    assert_mentions(&refusal(&mut server), &["--bind", "no address"]);
    fs::remove_file(server.config_file()).unwrap();
    assert_mentions(&refusal(&mut server), &["cannot read", "test.ini"]);
}

#[test]
fn an_unknown_key_is_a_warning() {
    let server = Server::with_config("[cluster]\nq = 8\n");
    assert_mentions(&server.log(), &["test.ini:2", "[cluster] q", "no effect"]);
}

#[test]
fn later_layers_of_config_win() {
    let mut server = Server::with_config("[couchdb]\nuuid = given\n");
    assert_eq!(server.get("/").ok(200)["uuid"], "given");
    fs::write(server.data().join("local.ini"), "[couchdb]\nuuid = local\n").unwrap();
    server.restart();
    assert_eq!(server.get("/").ok(200)["uuid"], "local");
    // The port would stop the start if the flag did not win.
    server.environment.extend([("CHAISE_COUCHDB__UUID", "set"), ("CHAISE_CHTTPD__PORT", "bad")]);
    server.restart();
    assert_eq!(server.get("/").ok(200)["uuid"], "set");
}

#[test]
fn the_log_can_be_json() {
    let mut server = Server::with_config("[log]\nformat = json\n");
    server.stop();
    let lines: Vec<Value> =
        server.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(lines.iter().any(|line| line["message"] == "stopped" && line["level"] == "INFO"));
}

#[test]
fn a_data_directory_serves_one_process_at_a_time() {
    let first = Server::with_database("db");
    let mut second = Server::stopped("");
    std::os::unix::fs::symlink(first.data(), second.data()).unwrap();
    assert_mentions(&refusal(&mut second), &["in use by another"]);
    first.put("/db/a", json!({})).ok(201);
}

#[test]
fn other_users_of_the_machine_cannot_read_the_data() {
    let server = Server::with_database("db");
    for name in ["", "log", "indexes"] {
        let mode = fs::metadata(server.data().join(name)).unwrap().permissions().mode();
        assert_eq!(mode & 0o777, 0o700, "{name:?}");
    }
}

#[test]
fn a_port_in_use_is_named_and_no_admin_is_made() {
    let first = Server::start();
    let (host, port) = first.address().split_once(':').unwrap();
    assert_eq!(host, "127.0.0.1", "the default address should be loopback");
    let mut second = without_admin("");
    second.arguments = vec!["--port".into(), port.into()];
    assert_mentions(&refusal(&mut second), &["cannot listen on", first.address()]);
    assert_eq!(second.output(), "");
}

#[test]
fn a_newer_format_is_refused_and_left_alone() {
    let mut server = Server::with_database("db");
    server.stop();
    let file = server.data().join("FORMAT");
    let format = fs::read(&file).unwrap();
    fs::write(&file, "9999\n").unwrap();
    assert_mentions(&refusal(&mut server), &["newer", "9999"]);
    assert_eq!(fs::read_to_string(&file).unwrap(), "9999\n");

    fs::write(&file, format).unwrap();
    server.launch();
    assert_eq!(server.get("/_all_dbs").ok(200), json!(["db"]));
}

#[test]
fn no_signal_loses_a_write_or_changes_the_identity() {
    let mut server = Server::with_database("db");
    let uuid = server.get("/").ok(200)["uuid"].clone();
    for (count, signal) in (1..).zip([Signal::TERM, Signal::INT, Signal::KILL]) {
        server.post("/db", json!({})).ok(201);
        assert_eq!(server.signal(signal).success(), signal != Signal::KILL);
        server.launch();
        assert_eq!(server.get("/db").ok(200)["doc_count"], count);
        assert_eq!(server.get("/").ok(200)["uuid"], uuid);
    }
}

#[test]
fn stopping_ends_feeds_properly_and_does_not_wait_for_idle_connections() {
    let mut server = Server::with_database("db");
    let mut idle = TcpStream::connect(server.address()).unwrap();
    idle.write_all(b"GET /_up HTTP/1.1\r\nHost: chaise\r\n\r\n").unwrap();
    idle.read_exact(&mut [0; 12]).unwrap();
    let feed = server.request("GET", "/db/_changes?feed=longpoll&heartbeat=600000").stream();
    server.stop();
    assert_eq!(feed.finish().ok(200)["results"], json!([]));
}
