//! TLS between a node and PostgreSQL, with certificates that `openssl` makes.

use std::fs;
use std::process::Command;

use tempfile::TempDir;

use super::harness::Cluster;
use super::starting::{IMPATIENT, refusal};
use crate::harness::postgres::ROLE;
use crate::harness::{Server, eventually};

struct Certificates(TempDir);

impl Certificates {
    /// Two roots, of which `root` has signed a certificate for 127.0.0.1 and one for the role.
    fn new() -> Self {
        let certificates = Self(TempDir::new().unwrap());
        let leaf = "-CA root.crt -CAkey root.key -addext basicConstraints=CA:FALSE";
        certificates.make("root", "");
        certificates.make("stranger", "");
        certificates.make("server", &format!("{leaf} -addext subjectAltName=IP:127.0.0.1"));
        certificates.make("elsewhere", &format!("{leaf} -addext subjectAltName=DNS:db.invalid"));
        certificates.make(ROLE, leaf);
        certificates
    }

    fn make(&self, name: &str, arguments: &str) {
        let made = Command::new("openssl")
            .current_dir(self.0.path())
            .args("req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256".split(' '))
            .args(format!("-subj /CN={name} -keyout {name}.key -out {name}.crt").split(' '))
            .args(arguments.split_whitespace())
            .output()
            .unwrap();
        assert!(made.status.success(), "{made:?}");
    }

    fn path(&self, file: &str) -> String {
        self.0.path().join(file).display().to_string()
    }

    /// Restarts PostgreSQL with a certificate, and with one rule for who may connect over TCP.
    fn install(&self, cluster: &mut Cluster, name: &str, rule: &str) {
        let postgres = cluster.postgres();
        postgres.stop();
        let read = |file: &str| fs::read(self.path(file)).unwrap();
        postgres.write_file("server.crt", read(&format!("{name}.crt")));
        postgres.write_file("server.key", read(&format!("{name}.key")));
        postgres.write_file("root.crt", read("root.crt"));
        postgres.write_file("postgresql.auto.conf", "ssl = on\nssl_ca_file = 'root.crt'\n");
        postgres.write_file("pg_hba.conf", format!("local all all trust\n{rule}\n"));
        postgres.start();
    }
}

const EITHER: &str = "host all all 127.0.0.1/32 scram-sha-256";
const ONLY_TLS: &str = "hostssl all all 127.0.0.1/32 scram-sha-256";

fn node_with(cluster: &Cluster, query: &str, ini: &str) -> Server {
    Server::stopped_on(Some(format!("{}?{query}", cluster.url)), ini)
}

/// Whether a node with this query in its URL encrypts. All its connections must be alike.
#[track_caller]
fn encrypts(cluster: &Cluster, query: &str) -> bool {
    let kinds = "SELECT DISTINCT ssl FROM pg_stat_ssl JOIN pg_stat_activity USING (pid)
        WHERE application_name LIKE 'chaise%'";
    eventually("earlier nodes to be gone", || cluster.sql(kinds).is_empty().then_some(()));
    let mut node = node_with(cluster, query, "[chttpd_auth]\niterations = 10\n");
    node.launch();
    node.get("/_all_dbs").ok(200);
    match cluster.sql(kinds).as_str() {
        "t" => true,
        "f" => false,
        kinds => panic!("{query}: {kinds:?}"),
    }
}

#[track_caller]
fn assert_refused(cluster: &Cluster, query: &str, cause: &str) {
    refusal(&mut node_with(cluster, query, IMPATIENT), &[cause]);
}

#[test]
fn each_mode_encrypts_when_libpq_would() {
    let (mut cluster, certificates) = (Cluster::on_own_postgres(0, ""), Certificates::new());
    assert!(!encrypts(&cluster, "sslmode=prefer"));
    assert_refused(&cluster, "sslmode=require", "TLS");

    certificates.install(&mut cluster, "server", EITHER);
    for (query, expected) in [
        ("", true),
        ("sslmode=disable", false),
        ("sslmode=allow", false),
        ("sslmode=prefer", true),
        ("sslmode=require", true),
    ] {
        assert_eq!(encrypts(&cluster, query), expected, "{query}");
    }

    certificates.install(&mut cluster, "server", ONLY_TLS);
    assert!(encrypts(&cluster, "sslmode=allow"));
    assert_refused(&cluster, "sslmode=disable", "pg_hba.conf");
}

#[test]
fn a_certificate_is_checked_against_the_root_and_the_host() {
    let (mut cluster, certificates) = (Cluster::on_own_postgres(0, ""), Certificates::new());
    let query = |mode, root| format!("sslmode={mode}&sslrootcert={}", certificates.path(root));
    certificates.install(&mut cluster, "server", EITHER);
    assert!(encrypts(&cluster, &query("verify-full", "root.crt")));
    // With a root certificate, `require` checks as `verify-ca` does.
    for mode in ["require", "verify-ca", "verify-full"] {
        assert_refused(&cluster, &query(mode, "stranger.crt"), "certificate");
    }
    assert_refused(&cluster, "sslmode=verify-full", "certificate");
    assert_refused(&cluster, &query("verify-full", "absent.crt"), "absent.crt");

    certificates.install(&mut cluster, "elsewhere", EITHER);
    assert!(encrypts(&cluster, &query("verify-ca", "root.crt")));
    assert_refused(&cluster, &query("verify-full", "root.crt"), "certificate");
}

#[test]
fn a_node_can_prove_itself_with_a_certificate() {
    let (mut cluster, certificates) = (Cluster::on_own_postgres(0, ""), Certificates::new());
    certificates.install(&mut cluster, "server", "hostssl all all 127.0.0.1/32 cert");
    let own = certificates.path(ROLE);
    assert!(encrypts(&cluster, &format!("sslmode=require&sslcert={own}.crt&sslkey={own}.key")));
    assert_refused(&cluster, "sslmode=require", "certificate");
}
