//! Proxy authentication, and servers that admit nobody without credentials.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use serde_json::{Value, json};

use super::{ask_who, hmac, log_in, name_in, save_user, server_with_ann};
use crate::harness::{Request, Server};

const PROXY: &str = "[chttpd]\nauthentication_handlers = \
    {chttpd_auth, proxy_authentication_handler}, {chttpd_auth, default_authentication_handler}\n";

fn through_proxy(server: &Server, signed_name: &str) -> Request {
    let token: String = hmac("shared", signed_name).iter().map(|b| format!("{b:02x}")).collect();
    ask_who(server)
        .header("X-Auth-CouchDB-UserName", "bob")
        .header("X-Auth-CouchDB-Roles", "a , b")
        .header("X-Auth-CouchDB-Token", &token)
}

#[test]
fn a_proxy_is_believed_only_as_configured() {
    let signed = format!("{PROXY}[chttpd_auth]\nproxy_use_secret = true\n");
    let server = Server::with_config(&format!("{signed}secret = shared"));
    let session = through_proxy(&server, "bob").send().ok(200);
    assert_eq!(session["userCtx"], json!({"name": "bob", "roles": ["a", "b"]}));
    assert_eq!(session["info"]["authentication_handlers"], json!(["proxy", "default"]));
    assert_eq!(name_in(through_proxy(&server, "ann")), Value::Null);
    let unsigned = through_proxy(&server, "bob").without_header("X-Auth-CouchDB-Token");
    assert_eq!(name_in(unsigned), Value::Null);

    for (ini, name) in [("", Value::Null), (&signed, Value::Null), (PROXY, json!("bob"))] {
        assert_eq!(name_in(through_proxy(&Server::with_config(ini), "bob")), name, "{ini}");
    }
}

#[test]
fn an_unknown_handler_stops_the_start() {
    let mut server = Server::stopped("[chttpd]\nauthentication_handlers = {my_auth, handler}");
    server.try_launch().unwrap_err();
    assert!(server.log().contains("authentication_handlers"));
}

#[test]
fn require_valid_user_leaves_only_the_login_open() {
    for (key, up) in [("require_valid_user", 401), ("require_valid_user_except_for_up", 200)] {
        let server = server_with_ann(&format!("[chttpd]\n{key} = true"));
        let get = |path| server.request("GET", path).anonymous().send();
        for path in ["/", "/_session", "/_uuids", "/missing"] {
            assert_eq!(get(path).error(401, "unauthorized"), "Authentication required.");
        }
        get("/_up").expect(up);
        log_in(&server, "ann", "apple").expect(200);
    }
}

#[test]
fn a_401_has_the_configured_challenge() {
    for (ini, expected) in [
        ("", None),
        ("[chttpd]\nrequire_valid_user = true", Some(r#"Basic realm="server""#)),
        ("[httpd]\nWWW-Authenticate = Basic realm=\"notes\"", Some(r#"Basic realm="notes""#)),
    ] {
        let server = Server::with_config(ini);
        let get = || server.request("GET", "/_all_dbs").anonymous();
        assert_eq!(get().send().expect(401).header("WWW-Authenticate"), expected);
        let asked = get().header("X-CouchDB-WWW-Authenticate", "Other").send();
        assert_eq!(asked.header("WWW-Authenticate"), Some("Other"));
    }
}

#[test]
fn a_cookie_is_never_the_token_of_a_proxy() {
    let server = server_with_ann("secret = shared");
    for salt in ["", "\0"] {
        save_user(&server, "ann", json!({"password": "p", "salt": salt, "preserve_salt": true}));
        let login = log_in(&server, "ann", "p").expect(200);
        let cookie = login.header("Set-Cookie").unwrap().split(';').next().unwrap();
        assert_eq!(name_in(ask_who(&server).header("Cookie", cookie)), "ann");
        let bytes = BASE64_URL_SAFE_NO_PAD.decode(&cookie["AuthSession=".len()..]).unwrap();
        let (message, signature) = bytes.split_at(bytes.len() - 32);
        let name = str::from_utf8(message).unwrap().strip_suffix(':').unwrap();
        assert_ne!(signature, hmac("shared", name));
    }
}

#[test]
fn a_function_sees_no_token_whatever_its_header_is_called() {
    let server = Server::with_config("[chttpd_auth]\nx_auth_token = X-Signature");
    server.create_database("db");
    let echo = "function (doc, req) { return {json: req.headers}; }";
    server.put("/db/_design/d", json!({"shows": {"echo": echo}})).expect(201);
    let request = server.request("GET", "/db/_design/d/_show/echo").header("X-Other", "plain");
    let request = request.header("X-Signature", "hunter2").header("Proxy-Authorization", "hunter2");
    let seen = request.send().ok(200);
    assert_eq!(seen["X-Other"], "plain");
    assert!(!seen.to_string().contains("hunter2"), "{seen}");
}
