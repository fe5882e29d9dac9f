//! Applications that keep their data in the server.

use serde_json::json;

use crate::harness::{Server, query_value};

#[test]
fn obsidian_livesync() {
    let server = Server::with_config("[chttpd_auth]\niterations = 10\n");
    let setup = json!({
        "action": "enable_single_node", "username": "admin", "password": "secret",
        "bind_address": "0.0.0.0", "port": 5984, "singlenode": true,
    });
    server.post("/_cluster_setup", setup).ok(201);
    let origins = "app://obsidian.md,capacitor://localhost,http://localhost";
    let keys = [
        ("chttpd", "require_valid_user", "true"),
        ("chttpd_auth", "require_valid_user", "true"),
        ("httpd", "WWW-Authenticate", "Basic realm=\"couchdb\""),
        ("httpd", "enable_cors", "true"),
        ("chttpd", "enable_cors", "true"),
        ("chttpd", "max_http_request_size", "4294967296"),
        ("couchdb", "max_document_size", "50000000"),
        ("cors", "credentials", "true"),
        ("cors", "origins", origins),
    ];
    for (section, key, value) in keys {
        let path = format!("/_node/nonode@nohost/_config/{section}/{key}");
        server.put(&path, value.into()).ok(200);
    }

    let config = server.get("/_node/_local/_config");
    assert!(config.header("Server").unwrap().starts_with("CouchDB/3.5"));
    let config = config.ok(200);
    assert!(config["admins"]["admin"].is_string());
    keys.iter().for_each(|(section, key, value)| assert_eq!(config[section][key], *value));
    let refusal = server.request("GET", "/").anonymous().send().expect(401);
    assert_eq!(refusal.header("WWW-Authenticate"), Some("Basic realm=\"couchdb\""));

    server.create_database("notes");
    for origin in origins.split(',') {
        let preflight = server.request("OPTIONS", "/notes").anonymous();
        let preflight = preflight
            .header("Access-Control-Request-Method", "PUT")
            .header("Access-Control-Request-Headers", "authorization,content-type");
        for (request, status) in [(preflight, 204), (server.request("GET", "/notes"), 200)] {
            let answer = request.header("Origin", origin).send().expect(status);
            assert_eq!(answer.header("Access-Control-Allow-Origin"), Some(origin));
            assert_eq!(answer.header("Access-Control-Allow-Credentials"), Some("true"));
        }
    }

    server.put("/notes/long", json!({"text": "x".repeat(8_100_000)})).ok(201);
    server.write_all("notes", vec![json!({}); 4]);
    let page = server.get("/notes/_changes?limit=2").ok(200);
    assert!(page["last_seq"].as_str().unwrap().starts_with("2-"));
    assert_eq!(page["pending"], 3);
}

#[test]
fn hyperledger_fabric() {
    let server = Server::start();
    assert_eq!(server.get("/").ok(200)["version"], "3.5.0");
    server.request("HEAD", "/").send().expect(200);
    let name = format!("{:a<238}", "channel_$()+-").replace('+', "%2B");
    server.create_database(&name);
    let get = |path: &str| {
        let request = server.request("GET", &format!("/{name}{path}"));
        request.header("Accept", "multipart/related").send().expect(200)
    };

    let revision = server.put(&format!("/{name}/key"), json!({"n": 1})).ok(201)["rev"].clone();
    assert_eq!(get("/key?attachments=true").json()["n"], 1);
    let stub = |length| json!({"follows": true, "content_type": "application/octet-stream", "length": length});
    let document = json!({"_attachments": {"empty": stub(0), "valueBytes": stub(2)}});
    let body = format!(
        "--b\r\nContent-Type: application/json\r\n\r\n{document}\r\n--b\r\n\r\n\r\n--b\r\n\r\nhi\r\n--b--"
    );
    let upload = server.request("PUT", &format!("/{name}/key"));
    let upload = upload.header("Content-Type", "multipart/related;boundary=\"b\"");
    upload.header("If-Match", revision.as_str().unwrap()).body(body).send().ok(201);
    let download = get("/key?attachments=true").text();
    for name in ["empty", "valueBytes"] {
        let header = format!("Content-Disposition: attachment; filename=\"{name}\"");
        assert!(download.contains(&header), "{download}");
    }
    server.write_all(&name, json!([{}, {}]));
    assert_eq!(get("/_all_docs?limit=1").json()["total_rows"], 3);
}

#[test]
fn budibase_and_nano() {
    let server = Server::start();
    assert_eq!(server.request("GET", "/_up").anonymous().send().ok(200)["status"], "ok");
    for path in ["/none", "/none/a", "/none/_all_docs"] {
        assert_eq!(server.get(path).error(404, "not_found"), "Database does not exist.");
    }
}

#[test]
fn fauxton() {
    let server = Server::start();
    let session = server.request("GET", "/_session").anonymous().send().ok(200);
    assert_eq!(session["userCtx"], json!({"name": null, "roles": []}));
    assert!(
        server.get("/").ok(200)["features"].as_array().unwrap().contains(&"partitioned".into())
    );
    assert_eq!(server.get("/_membership").ok(200)["cluster_nodes"], json!(["nonode@nohost"]));
    ["a", "ba", "bb", "c"].iter().for_each(|name| server.create_database(name));
    let range = format!("startkey={}&endkey={}", query_value("b"), query_value("b\u{9999}"));
    assert_eq!(server.get(&format!("/_all_dbs?{range}&limit=30")).ok(200), json!(["ba", "bb"]));
}
