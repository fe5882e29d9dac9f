//! What holds for every route: errors, credentials, encodings, HEAD and CORS.

use std::io::{Read, Write};
use std::net::TcpStream;

use flate2::Compression;
use flate2::write::GzEncoder;
use serde_json::json;

use crate::harness::{Request, Server};

const CORS: &str = "[chttpd]\nenable_cors = true\n[cors]\ncredentials = true\n\
                    origins = app://obsidian.md, capacitor://localhost,http://localhost\n";

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn preflight(server: &Server, origin: &str, method: &str) -> Request {
    let request = server.request("OPTIONS", "/db/a").anonymous().header("Origin", origin);
    request.header("Access-Control-Request-Method", method)
}

#[test]
fn unknown_routes_and_methods_get_json_errors() {
    let server = Server::with_database("db");
    server.get("/db/_nothing/here").error(404, "not_found");
    assert_eq!(server.get("/none/_all_docs").error(404, "not_found"), "Database does not exist.");
    for (method, path, allowed) in [
        ("DELETE", "/", "GET"),
        ("POST", "/_all_dbs", "GET"),
        ("POST", "/_uuids", "GET"),
        ("PUT", "/_active_tasks", "GET"),
        ("DELETE", "/_dbs_info", "POST"),
        ("PATCH", "/db", "DELETE"),
        ("PUT", "/db/_changes", "POST"),
        ("DELETE", "/db/_all_docs", "POST"),
        ("GET", "/db/_compact", "POST"),
        ("POST", "/db/_revs_limit", "PUT"),
    ] {
        let answer = server.request(method, path).send();
        assert!(answer.header("Allow").is_some_and(|list| list.contains(allowed)), "{path}");
        answer.error(405, "method_not_allowed");
    }
}

#[test]
fn only_the_welcome_the_health_check_and_uuids_are_public() {
    let server = Server::with_database("db");
    for path in ["/", "/_up", "/_uuids"] {
        server.request("GET", path).anonymous().send().ok(200);
    }
    for (method, path) in [
        ("GET", "/_all_dbs"),
        ("GET", "/_dbs_info"),
        ("GET", "/_active_tasks"),
        ("PUT", "/other"),
        ("DELETE", "/db"),
        ("GET", "/db"),
        ("GET", "/db/a"),
        ("PUT", "/db/a"),
        ("GET", "/db/_all_docs"),
        ("GET", "/db/_local_docs"),
        ("GET", "/db/_changes"),
        ("POST", "/db/_compact"),
        ("PUT", "/db/_revs_limit"),
    ] {
        server.request(method, path).anonymous().send().error(401, "unauthorized");
    }
    let wrong = server.request("GET", "/").user("admin", "wrong").send();
    assert_eq!(wrong.error(401, "unauthorized"), "Name or password is incorrect.");
    assert_eq!(server.get("/_all_dbs").ok(200), json!(["db"]));
}

#[test]
fn json_is_called_json_whatever_the_client_accepts() {
    let server = Server::with_database("db");
    for path in ["/", "/none", "/db/_all_docs", "/db/_changes"] {
        let content_type = |accept| {
            let answer = server.request("GET", path).header("Accept", accept).send();
            answer.header("Content-Type").unwrap().to_owned()
        };
        assert_eq!(content_type("application/json"), "application/json", "{path}");
        assert_eq!(content_type("*/*"), "application/json", "{path}");
        assert_eq!(content_type("text/plain"), "application/json", "{path}");
    }
}

#[test]
fn bodies_may_be_gzipped_chunked_or_both() {
    let server = Server::with_database("db");
    let document = json!({"text": "é".repeat(100_000)});
    let zipped = |path| {
        let request = server.request("PUT", path).header("Content-Encoding", "gzip");
        request.body(gzip(document.to_string().as_bytes()))
    };
    zipped("/db/zipped").send().ok(201);
    zipped("/db/both").chunked().send().ok(201);
    server.request("PUT", "/db/chunked").json(document.clone()).chunked().send().ok(201);
    for id in ["zipped", "both", "chunked"] {
        assert_eq!(server.get(&format!("/db/{id}")).ok(200)["text"], document["text"]);
    }
}

#[test]
fn a_body_that_cannot_be_decoded_writes_nothing() {
    let server = Server::with_database("db");
    let send = |coding, body: &[u8]| {
        server.request("POST", "/db").header("Content-Encoding", coding).body(body).send()
    };
    send("br", b"{}").error(415, "bad_content_type");
    let whole = gzip(b"{}");
    for body in [b"{}", &whole[..whole.len() - 4]] {
        assert!(send("gzip", body).error(400, "bad_request").contains("gzip"));
    }
    assert_eq!(server.get("/db").ok(200)["doc_count"], 0);
}

#[test]
fn the_request_limit_counts_decoded_bytes() {
    let server = Server::with_config("[chttpd]\nmax_http_request_size = 1000\n");
    server.create_database("db");
    let body = json!({"docs": [{"text": "x".repeat(2000)}]}).to_string();
    let request = || server.request("POST", "/db/_bulk_docs");
    let zipped = request().header("Content-Encoding", "gzip").body(gzip(body.as_bytes()));
    for request in [request().body(&*body), request().body(&*body).chunked(), zipped] {
        request.header("Connection", "close").send().error(413, "too_large");
    }
    assert_eq!(server.get("/db").ok(200)["doc_count"], 0);
}

#[test]
fn head_gives_the_status_and_headers_of_get() {
    let server = Server::with_database("db");
    server.put("/db/a", json!({})).ok(201);
    for path in ["/", "/_all_dbs", "/none", "/db/a", "/db/b", "/db/_all_docs", "/db/_changes"] {
        let (get, head) = (server.get(path), server.request("HEAD", path).send());
        assert_eq!(head.status, get.status, "{path}");
        for name in ["Content-Type", "ETag", "Cache-Control"] {
            assert_eq!(head.header(name), get.header(name), "{name} of {path}");
        }
        if let Some(length) = head.header("Content-Length") {
            assert_eq!(length, get.body.len().to_string(), "{path}");
        }
    }
}

#[test]
fn head_sends_no_body_and_pipelined_requests_are_answered_in_order() {
    let server = Server::start();
    let mut socket = TcpStream::connect(server.address()).unwrap();
    let requests = "HEAD / HTTP/1.1\r\nHost: chaise\r\n\r\n\
                    GET /_up HTTP/1.1\r\nHost: chaise\r\nConnection: close\r\n\r\n";
    socket.write_all(requests.as_bytes()).unwrap();
    let mut answers = String::new();
    socket.read_to_string(&mut answers).unwrap();
    let (_, second) = answers.split_once("\r\n\r\n").unwrap();
    assert!(second.starts_with("HTTP/1.1 200") && second.contains(r#""status":"ok""#), "{answers}");
}

#[test]
fn cors_is_off_until_it_is_enabled() {
    let server = Server::with_config("[cors]\norigins = *\n");
    let answer = server.request("GET", "/").header("Origin", "http://localhost").send();
    assert_eq!(answer.header("Access-Control-Allow-Origin"), None);
    let answer = preflight(&server, "http://localhost", "PUT").send();
    assert_eq!(answer.header("Access-Control-Allow-Origin"), None);
}

#[test]
fn listed_origins_can_read_answers_errors_and_streams() {
    let server = Server::with_config(CORS);
    server.create_database("db");
    for origin in ["app://obsidian.md", "capacitor://localhost", "http://localhost"] {
        let get = |path| server.request("GET", path).header("Origin", origin);
        for request in [get("/"), get("/none"), get("/db").anonymous(), get("/db/_changes")] {
            let answer = request.send();
            assert_eq!(answer.header("Access-Control-Allow-Origin"), Some(origin));
            assert_eq!(answer.header("Access-Control-Allow-Credentials"), Some("true"));
            assert!(answer.header("Access-Control-Expose-Headers").unwrap().contains("etag"));
        }
    }
    for origin in ["http://localhost:8080", "http://localhost.example", "null"] {
        let answer = server.request("GET", "/").header("Origin", origin).send();
        assert_eq!(answer.header("Access-Control-Allow-Origin"), None);
    }
}

#[test]
fn a_preflight_needs_no_credentials_and_grants_only_what_is_allowed() {
    let server = Server::with_config(&format!("{CORS}methods = GET, PUT\nmax_age = 30\n"));
    let ask = |origin, method, headers| {
        preflight(&server, origin, method).header("Access-Control-Request-Headers", headers).send()
    };
    let answer = ask("http://localhost", "PUT", "Authorization,content-type").expect(204);
    for (name, value) in [
        ("Allow-Origin", "http://localhost"),
        ("Allow-Credentials", "true"),
        ("Allow-Methods", "GET, PUT"),
        ("Allow-Headers", "Authorization,content-type"),
        ("Max-Age", "30"),
    ] {
        assert_eq!(answer.header(&format!("Access-Control-{name}")), Some(value));
    }
    for refused in [
        ask("http://other.example", "PUT", "accept"),
        ask("http://localhost", "DELETE", "accept"),
        ask("http://localhost", "PUT", "x-unheard-of"),
    ] {
        assert!(refused.status >= 400);
        assert_eq!(refused.header("Access-Control-Allow-Methods"), None);
    }
}

#[test]
fn a_star_allows_every_origin() {
    let server = Server::with_config("[httpd]\nenable_cors = true\n[cors]\norigins = *\n");
    let answer = server.request("GET", "/").header("Origin", "https://any.example").send();
    assert_eq!(answer.header("Access-Control-Allow-Origin"), Some("https://any.example"));
    assert_eq!(answer.header("Access-Control-Allow-Credentials"), None);
}

#[test]
fn a_semicolon_separates_parameters_unless_it_is_escaped() {
    let server = Server::with_database("db");
    server.write_all("db", json!([{"_id": "a"}, {"_id": "a;b"}, {"_id": "c"}]));
    for query in ["skip=1;limit=1;", "key=%22a%3Bb%22"] {
        let answer = server.get(&format!("/db/_all_docs?{query}")).ok(200);
        assert_eq!(crate::harness::column(&answer["rows"], "id"), json!(["a;b"]));
    }
}

/// A client once sent its next request into the closing socket.
#[test]
fn an_answer_that_leaves_the_body_unread_ends_the_connection_openly() {
    let server = Server::with_database("db");
    let body = json!({"text": "x".repeat(1_000_000)});
    let refused = server.post("/none", body.clone()).expect(404);
    assert_eq!(refused.header("Connection"), Some("close"));
    assert_eq!(server.post("/db", body).expect(201).header("Connection"), None);
}
