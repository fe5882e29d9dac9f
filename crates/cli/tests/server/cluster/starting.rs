//! Starting a node, and the reasons for which it refuses to.

use std::process::Command;
use std::thread;

use serde_json::json;

use super::harness::Cluster;
use super::indexes::{Numbers, assert_lists, create_indexed_database, save};
use super::{bearer, log_in};
use crate::harness::postgres::{Database, ROLE, reserve_port};
use crate::harness::{ADMIN, Server, binary, eventually};

/// Gives up soon on a server that cannot be reached.
pub const IMPATIENT: &str = "[postgres]\nstart_timeout_ms = 1000\n";

/// Expects a node to exit with an error that has these words, and gives all that it printed.
#[track_caller]
pub fn refusal(node: &mut Server, words: &[&str]) -> String {
    let status = node.try_launch().expect_err("the node should refuse to start");
    let printed = node.log() + &node.output();
    assert_eq!(status.code(), Some(1), "{printed}");
    for word in words {
        assert!(printed.contains(word), "{word:?} is not in {printed}");
    }
    printed
}

#[test]
fn a_new_node_needs_only_the_url() {
    let (cluster, mut numbers) = (Cluster::start(1), Numbers::new());
    let first = cluster.node(0);
    create_indexed_database(first);
    save(first, &mut numbers, &["a", "b"], 1);
    first.put("/_node/_local/_config/mine/key", json!("value")).ok(200);
    let cookie = log_in(first, ADMIN.0, ADMIN.1);

    let mut node = Server::stopped_on(Some(cluster.url.clone()), "");
    node.environment.clear();
    node.launch();
    assert_lists(&node, &numbers);
    assert_eq!(bearer(&node, &cookie), ADMIN.0);
    assert_eq!(node.get("/_node/_local/_config/mine/key").ok(200), "value");
    node.request("GET", "/db").anonymous().send().error(401, "unauthorized");
}

#[test]
fn the_url_may_be_in_the_config_or_the_environment_and_its_password_is_never_shown() {
    let cluster = Cluster::with_database(1, "db");
    let password = Database::instance().password.as_str();
    let mut by_config = Server::stopped_on(None, &format!("[storage]\nurl = {}\n", cluster.url));
    let mut by_environment = Server::stopped_on(None, "");
    let bare = cluster.url.replace(&format!(":{password}"), "").leak();
    by_environment.environment = vec![("CHAISE_STORAGE__URL", bare), ("PGPASSWORD", password)];
    by_config.launch();
    by_environment.launch();
    for node in [cluster.node(0), &by_config, &by_environment] {
        node.get("/db").ok(200);
        let shown = node.log() + &node.output() + &node.get("/_node/_local/_config").text();
        assert!(!shown.contains(password), "{shown}");
    }
}

#[test]
fn a_debug_log_shows_no_parameter_of_a_statement() {
    let cluster = Cluster::with_config(1, "[log]\nlevel = debug\n");
    let node = cluster.node(0);
    node.create_database("db");
    node.put("/db/a", json!({"pin": "hunter2"})).ok(201);
    // The client library prints bytes as a list of numbers.
    let (log, numbers) = (node.log(), format!("{:?}", b"hunter2"));
    assert!(log.contains("DEBUG"), "{log}");
    assert!(!log.contains("hunter2") && !log.contains(numbers.trim_matches(['[', ']'])), "{log}");
}

#[test]
fn nodes_that_start_at_once_on_an_empty_database_agree() {
    let cluster = Cluster::start(5);
    let uuid = cluster.node(0).get("/").ok(200)["uuid"].take();
    for turn in 0..5 {
        let cookie = log_in(cluster.node(turn), ADMIN.0, ADMIN.1);
        let next = cluster.node(turn + 1);
        assert_eq!(bearer(next, &cookie), ADMIN.0);
        assert_eq!(next.get("/").ok(200)["uuid"], uuid);
        next.create_database(&format!("db{turn}"));
    }
    assert_eq!(cluster.sql("SELECT count(*) FROM chaise.format"), "1");
}

#[test]
fn a_node_waits_for_a_postgresql_that_is_still_starting() {
    let mut cluster = Cluster::on_own_postgres(0, "[postgres]\nstart_timeout_ms = 100000\n");
    cluster.postgres().stop();
    let mut node = cluster.stopped_node();
    let data = node.data();
    thread::scope(|scope| {
        scope.spawn(|| node.launch());
        eventually("the node to begin", || data.exists().then_some(()));
        cluster.postgres().start();
    });
    node.create_database("db");
}

#[test]
fn a_url_that_leads_nowhere_is_explained_without_its_password() {
    const PASSWORD: &str = "swordfish";
    let (database, (closed, _reservation)) = (Database::new(), reserve_port());
    let (name, port) = (&database.name, Database::instance().port);
    let unreachable = format!("127.0.0.1:{closed}");
    let cases = [
        (format!("{PASSWORD}@127.0.0.1:{port}/{name}"), "password authentication failed"),
        (format!("{PASSWORD}@{unreachable}/{name}"), &unreachable),
        (format!("@{unreachable}/{name}?password={PASSWORD}"), &unreachable),
        (format!("{PASSWORD}@127.0.0.1:none/{name}"), "port"),
        (format!("{PASSWORD}@{unreachable}/{name}?sslmode=maybe"), "sslmode"),
    ];
    for (rest, cause) in cases {
        let mut node = Server::stopped_on(Some(format!("postgres://{ROLE}:{rest}")), IMPATIENT);
        let printed = refusal(&mut node, &[cause]);
        assert!(!printed.contains(PASSWORD), "{printed}");
    }
    let mut node = Server::stopped_on(Some(Database::instance().url("absent")), IMPATIENT);
    refusal(&mut node, &["absent", "does not exist"]);
    node.storage = Some(format!("mysql://{ROLE}:{PASSWORD}@{unreachable}/{name}"));
    assert!(!refusal(&mut node, &["postgres://"]).contains(PASSWORD));
}

#[test]
fn a_newer_schema_is_refused_and_left_alone() {
    let mut cluster = Cluster::with_database(1, "db");
    cluster.nodes[0].stop();
    let newer = cluster.sql("UPDATE chaise.format SET version = version + 1000 RETURNING version");
    refusal(&mut cluster.nodes[0], &[&newer, "newer"]);
    assert_eq!(cluster.sql("SELECT version FROM chaise.format"), newer);
    cluster.sql("UPDATE chaise.format SET version = version - 1000");
    cluster.nodes[0].launch();
    cluster.node(0).get("/db").ok(200);
}

#[test]
fn a_data_directory_serves_one_backend_only() {
    let mut cluster = Cluster::with_database(1, "shared");
    let mut single = Server::start_on(None, "");
    single.create_database("own");
    for (server, database) in [(&mut single, "/own"), (&mut cluster.nodes[0], "/shared")] {
        server.stop();
        let other = server.storage.is_none().then(|| cluster.url.clone());
        let own = std::mem::replace(&mut server.storage, other);
        refusal(server, &["PostgreSQL"]);
        server.storage = own;
        server.launch();
        server.get(database).ok(200);
    }
}

#[test]
fn the_indexes_of_one_postgresql_database_never_answer_for_another() {
    let mut clusters = [Cluster::start(1), Cluster::start(1)];
    let mut numbers = Numbers::new();
    for (cluster, id) in clusters.iter().zip(["first", "second"]) {
        create_indexed_database(cluster.node(0));
        numbers.clear();
        save(cluster.node(0), &mut numbers, &[id], 1);
        assert_lists(cluster.node(0), &numbers);
    }
    let [first, second] = &mut clusters;
    let moved = &mut first.nodes[0];
    moved.stop();
    moved.storage = Some(second.url.clone());
    moved.launch();
    assert_lists(moved, &numbers);
}

#[test]
fn backups_and_checks_are_left_to_postgresql() {
    let mut cluster = Cluster::start(1);
    let answer = cluster.node(0).get("/_backup");
    assert!(matches!(answer.status, 400..=499 | 501), "{}", answer.status);
    assert!(answer.text().contains("PostgreSQL"), "{}", answer.text());
    cluster.nodes[0].stop();
    let check =
        Command::new(binary()).args(["check", "--data"]).arg(cluster.node(0).data()).output();
    let check = check.unwrap();
    assert!(!check.status.success());
    assert!(String::from_utf8_lossy(&check.stderr).contains("PostgreSQL"), "{check:?}");
}
