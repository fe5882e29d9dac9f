//! HTTPS and HTTP/2, through `curl`, with certificates that `openssl` makes.

use std::fs;
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::json;

use crate::harness::{Server, eventually};

/// Writes a self-signed certificate and its key into one file beside the server's config.
fn certify(server: &Server, name: &str) -> PathBuf {
    let path = server.config_file().with_file_name(name);
    let made = Command::new("openssl")
        .args("req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256".split(' '))
        .args(["-keyout", "-", "-subj", &format!("/CN={name}")])
        .args("-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE".split(' '))
        .output()
        .unwrap();
    assert!(made.status.success(), "{made:?}");
    fs::write(&path, made.stdout).unwrap();
    path
}

struct Secure {
    server: Server,
    certificate: PathBuf,
    address: String,
}

impl Secure {
    fn start() -> Self {
        let mut server = Server::stopped("");
        let certificate = certify(&server, "server");
        configure(&server, &certificate, "");
        server.launch();
        let log = server.log();
        let address = log.split_once("https://").unwrap().1.lines().next().unwrap().to_owned();
        Self { server, certificate, address }
    }

    /// The head and body of the answer, unless curl fails.
    fn curl(&self, path: &str, arguments: &[&str]) -> Option<String> {
        let output = Command::new("curl")
            .args(["-q", "-si", "--noproxy", "*", "--max-time", "100", "--cacert"])
            .arg(&self.certificate)
            .args(arguments)
            .arg(format!("https://{}{path}", self.address))
            .output()
            .unwrap();
        output.status.success().then(|| String::from_utf8(output.stdout).unwrap())
    }

    fn reload(&self) {
        self.server.post("/_node/_local/_config/_reload", json!({})).ok(200);
    }
}

fn configure(server: &Server, certificate: &Path, more: &str) {
    let ini = format!("[ssl]\nenable = true\nport = 0\ncert_file = {}\n", certificate.display());
    fs::write(server.config_file(), ini + more).unwrap();
}

#[test]
fn both_protocols_work_while_another_handshake_stalls() {
    let mut secure = Secure::start();
    let _silent = TcpStream::connect(&secure.address).unwrap();
    for (flag, version, name) in [("--http2", "HTTP/2", "a"), ("--http1.1", "HTTP/1.1", "b")] {
        let admin = |path: &str, more: &[&str]| {
            secure.curl(path, &[&[flag, "-u", "admin:secret"], more].concat()).unwrap()
        };
        let created = admin(&format!("/{name}"), &["-X", "PUT"]);
        assert!(created.starts_with(&format!("{version} 201")), "{created}");
        assert!(created.contains(&format!(": https://{}/{name}\r", secure.address)), "{created}");
        assert!(admin("/", &["--head"]).to_lowercase().contains("content-length: "));
        let feed = admin(&format!("/{name}/_changes?feed=continuous&timeout=1"), &[]);
        assert!(feed.contains("last_seq"), "{feed}");
    }
    secure.server.stop();
    assert!(!secure.server.log().contains("still open"));
}

#[test]
fn a_cookie_is_secure_and_may_come_in_a_header_of_its_own() {
    let secure = Secure::start();
    let login = secure.curl("/_session", &["--http2", "-d", "name=admin&password=secret"]).unwrap();
    let cookie = login.lines().find_map(|line| line.strip_prefix("set-cookie: ")).unwrap();
    assert!(cookie.contains("; Secure"), "{cookie}");
    let cookie = format!("Cookie: {}", cookie.split(';').next().unwrap());
    let answer = secure.curl("/_membership", &["--http2", "-H", "Cookie: a=b", "-H", &cookie]);
    assert!(answer.unwrap().starts_with("HTTP/2 200"));
}

#[test]
fn a_reload_takes_a_new_certificate_and_survives_a_bad_one() {
    let mut secure = Secure::start();
    certify(&secure.server, "server");
    assert_eq!(secure.curl("/", &[]), None);
    secure.reload();
    eventually("the new certificate", || secure.curl("/", &[]));

    configure(&secure.server, &secure.server.config_file(), "");
    secure.reload();
    eventually("a complaint", || secure.server.log().contains("[ssl] cert_file").then_some(()));
    assert!(secure.curl("/", &[]).is_some());
    secure.server.stop();
    secure.server.try_launch().unwrap_err();
    assert!(secure.server.log().contains("[ssl] cert_file"));
}

#[test]
fn clients_can_be_made_to_show_a_certificate() {
    let secure = Secure::start();
    let (known, other) = (certify(&secure.server, "known"), certify(&secure.server, "other"));
    let rules = "verify_ssl_certificates = true\nfail_if_no_peer_cert = true\ncacert_file = ";
    configure(&secure.server, &secure.certificate, &format!("{rules}{}", known.display()));
    secure.reload();
    eventually("a refusal", || secure.curl("/", &[]).is_none().then_some(()));
    assert_eq!(secure.curl("/", &["--cert", other.to_str().unwrap()]), None);
    assert!(secure.curl("/", &["--cert", known.to_str().unwrap()]).is_some());
}
