//! Connection URLs: the forms that work, and the errors of those that do not.

use std::net::TcpListener;
use std::time::Duration;

use chaise_storage::{Error, PostgresOptions, hide_password};

use super::instance::Database;
use super::{Node, options};

#[test]
fn each_form_reaches_the_same_log() {
    let shared = Database::new();
    let (instance, name) = (Database::instance(), &shared.name);
    let (port, password) = (instance.port, &instance.password);
    let uuid = Node::new(&shared.url()).storage.log.uuid().to_owned();
    let escaped: String = password.bytes().map(|byte| format!("%{byte:02x}")).collect();
    for url in [
        format!("postgresql://chaise:{escaped}@127.0.0.1:{port}/{name}?sslmode=disable"),
        format!("postgres:///{name}?host=127.0.0.1&port={port}&user=chaise&password={password}"),
        format!("postgres://chaise:{password}@127.0.0.1/{name}?port={port}&application_name=a@b"),
        format!("postgres://chaise:{password}@/{name}?hostaddr=127.0.0.1&port={port}"),
    ] {
        assert_eq!(Node::new(&url).storage.log.uuid(), uuid);
    }
}

#[test]
fn a_host_that_accepts_and_says_nothing_is_passed_over() {
    let (shared, silent) = (Database::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let url = shared.url().replace('@', &format!("@{},", silent.local_addr().unwrap()));
    let options = PostgresOptions {
        ping_timeout: Duration::from_secs(2),
        start_timeout: Duration::from_secs(60),
        ..options(&url)
    };
    Node::with(&options).unwrap().catch_up();
}

#[test]
fn a_bad_url_is_refused_with_its_cause_and_without_its_password() {
    for (url, cause) in [
        ("mysql://u:hunter2@127.0.0.1:1/db", "must begin with postgres://"),
        ("postgres://u:hunter2@/db", "names no host"),
        ("postgres://u:hunter2@127.0.0.1:x/db", "port"),
        ("postgres://u:hunter2/x@127.0.0.1:1/db", "%2F"),
        ("postgres://u:hunter2?x@127.0.0.1:1/db", "%3F"),
        ("postgres://u:hunter2@127.0.0.1:1/db?colour=red", "colour"),
        ("postgres://u:hunter2@127.0.0.1:1/db?sslmode=maybe", "sslmode must be"),
        ("postgres://u:hunter2@127.0.0.1:1/db?sslmode=verify-ca", "sslrootcert"),
        ("postgres://u:hunter2@127.0.0.1:1/db?sslrootcert=/no/such/file", "sslrootcert"),
        ("postgres://u:hunter2@127.0.0.1:1/db?sslcert=a.pem", "go together"),
        ("postgres://u:hunter2@127.0.0.1:1/db?target_session_attrs=read-only", "primary"),
    ] {
        let Err(Error::Unusable(reason)) = Node::with(&options(url)) else {
            panic!("{url} passed")
        };
        assert!(reason.contains(cause) && !reason.contains("hunter2"), "{url}: {reason}");
    }
}

#[test]
fn passwords_are_hidden_wherever_they_stand() {
    for (url, hidden) in [
        (
            "postgres://u:a@b:c@h:1,g:2/db?sslmode=require",
            "postgres://u:*****@h:1,g:2/db?sslmode=require",
        ),
        (
            "postgres://u@h/db?user=v&password=p&port=1",
            "postgres://u@h/db?user=v&password=*****&port=1",
        ),
        ("postgres://h:5432/db", "postgres://h:5432/db"),
        ("host=h password=p", "*****"),
    ] {
        assert_eq!(hide_password(url), hidden);
    }
}
