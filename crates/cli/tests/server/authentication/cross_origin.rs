//! CORS together with credentials.

use crate::harness::Server;

const ALLOW_ORIGIN: &str = "Access-Control-Allow-Origin";

#[test]
fn listed_origins_pass_the_preflight_and_can_read_a_401() {
    let server = Server::with_config(
        "[chttpd]\nenable_cors = true\nrequire_valid_user = true\n[cors]\ncredentials = true\n\
         origins = app://obsidian.md,capacitor://localhost, http://localhost",
    );
    let from = |method, origin| server.request(method, "/db").anonymous().header("Origin", origin);
    for origin in ["app://obsidian.md", "capacitor://localhost", "http://localhost"] {
        let preflight = from("OPTIONS", origin)
            .header("Access-Control-Request-Method", "PUT")
            .header("Access-Control-Request-Headers", "authorization,content-type");
        for answer in [preflight.send().expect(204), from("GET", origin).send().expect(401)] {
            assert_eq!(answer.header(ALLOW_ORIGIN), Some(origin));
            assert_eq!(answer.header("Access-Control-Allow-Credentials"), Some("true"));
        }
    }
    for origin in ["http://localhost:8080", "https://localhost", "app://obsidian.md.test", "null"] {
        assert_eq!(from("GET", origin).send().header(ALLOW_ORIGIN), None);
    }
}

#[test]
fn a_host_may_have_origins_of_its_own() {
    let server = Server::with_config(
        "[chttpd]\nenable_cors = true\n[cors]\norigins = app://a\n[cors:b.test]\norigins = app://b",
    );
    let is_allowed = |host, origin| {
        let request = server.request("GET", "/").header("Host", host).header("Origin", origin);
        request.send().header(ALLOW_ORIGIN).is_some()
    };
    assert!(is_allowed("a.test", "app://a") && is_allowed("b.test:5984", "app://b"));
    assert!(!is_allowed("a.test", "app://b") && !is_allowed("b.test", "app://a"));
}
