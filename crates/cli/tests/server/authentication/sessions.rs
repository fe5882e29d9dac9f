//! `/_session` and its cookies.

use std::io::Write;
use std::time::{SystemTime, UNIX_EPOCH};

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use flate2::write::GzEncoder;
use serde_json::{Value, json};

use super::{ask_who, hmac, log_in, name_in, save_user, server_with_ann};
use crate::harness::{Answer, Server};

fn cookie_of(answer: &Answer) -> String {
    answer.header("Set-Cookie").unwrap().split(';').next().unwrap().to_owned()
}

fn owner(server: &Server, cookie: &str) -> Value {
    name_in(ask_who(server).header("Cookie", cookie))
}

/// The cookie that CouchDB would have given `ann` this many seconds ago.
fn aged_cookie(server: &Server, secret: &str, age: u64) -> String {
    let user = server.get("/_users/org.couchdb.user:ann").ok(200);
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs();
    let message = format!("ann:{:X}", now - age);
    let signature = hmac(&[secret, user["salt"].as_str().unwrap()].concat(), &message);
    let value = BASE64_URL_SAFE_NO_PAD.encode([message.as_bytes(), b":", &signature].concat());
    format!("AuthSession={value}")
}

#[test]
fn a_login_is_json_a_form_or_gzipped() {
    let server = server_with_ann("");
    let post = || server.request("POST", "/_session").anonymous();
    let form = || post().header("Content-Type", "application/x-www-form-urlencoded");
    let mut packed = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(br#"{"username":"ann","password":"apple"}"#).unwrap();
    for answer in [
        log_in(&server, "ann", "apple"),
        form().body("name=ann&password=%61pple").send(),
        post().header("Content-Encoding", "gzip").body(packed.finish().unwrap()).send(),
    ] {
        assert_eq!(owner(&server, &format!("a=b; {}", cookie_of(&answer))), "ann");
        assert!(answer.header("Set-Cookie").unwrap().ends_with("Max-Age=600; Path=/; HttpOnly"));
        assert_eq!(answer.ok(200), json!({"ok": true, "name": "ann", "roles": ["staff"]}));
    }
    for bad in [
        post().json(json!({"password": "apple"})),
        post().json(json!({"name": "ann", "username": "bob", "password": "apple"})),
        post().json(json!({"name": "ann", "password": ["apple"]})),
        post().json(json!("apple")),
        form().body("name=ann&password=apple%ff"),
    ] {
        assert!(!bad.send().error(400, "bad_request").contains("apple"));
    }
    post().header("Content-Type", "text/plain").send().error(415, "bad_content_type");
    form().body("a".repeat(70_000)).send().expect(413);
    assert_eq!(cookie_of(&log_in(&server, "nobody", "apple").expect(401)), "AuthSession=");
    server.request("GET", "/_session?basic=true").anonymous().send().error(401, "unauthorized");
}

#[test]
fn a_session_outlives_a_restart_but_not_a_new_password() {
    let mut server = server_with_ann("");
    let ann = cookie_of(&log_in(&server, "ann", "apple"));
    let admin = cookie_of(&log_in(&server, "admin", "secret"));
    server.kill_and_restart();
    assert_eq!((owner(&server, &ann), owner(&server, &admin)), (json!("ann"), json!("admin")));

    save_user(&server, "ann", json!({"roles": ["chief"]}));
    let session = ask_who(&server).header("Cookie", &ann).send().ok(200);
    assert_eq!(session["userCtx"]["roles"], json!(["chief"]));
    assert_eq!(session["info"]["authenticated"], "cookie");

    save_user(&server, "ann", json!({"password": "pear"}));
    server.environment[1].1 = "another";
    server.restart();
    assert_eq!((owner(&server, &ann), owner(&server, &admin)), (Value::Null, Value::Null));
}

#[test]
fn cookies_are_renewed_expire_and_need_the_secret() {
    let server = server_with_ann("[couch_httpd_auth]\nsecret = shared\ntimeout = 10000");
    let with_age = |age| ask_who(&server).header("Cookie", &aged_cookie(&server, "shared", age));
    assert_eq!(with_age(0).send().header("Set-Cookie"), None);
    assert_eq!(owner(&server, &cookie_of(&with_age(5000).send())), "ann");
    assert_eq!(name_in(with_age(10_000)), Value::Null);
    assert_eq!(owner(&server, &aged_cookie(&server, "other", 0)), Value::Null);
    ask_who(&server).header("Cookie", "AuthSession=!").send().error(400, "bad_request");

    let due = aged_cookie(&server, "shared", 5000);
    let logout = server.request("DELETE", "/_session").anonymous().header("Cookie", &due).send();
    assert_eq!(logout.headers.get_all("Set-Cookie").iter().count(), 1);
    assert_eq!(owner(&server, &cookie_of(&logout)), Value::Null);
}

#[test]
fn cookie_attributes_follow_the_config() {
    let ini = "allow_persistent_cookies = false\ncookie_domain = example.com\nsame_site = none";
    let server = server_with_ann(ini);
    let logout = server.request("DELETE", "/_session").header("X-Forwarded-Proto", "https").send();
    assert_eq!(
        logout.header("Set-Cookie").unwrap(),
        "AuthSession=; Version=1; Secure; Domain=example.com; Path=/; HttpOnly; SameSite=None"
    );
}

#[test]
fn redirects_stay_on_this_server() {
    let server = server_with_ann("");
    let post = |query: &str, password: &str| {
        let body = json!({"name": "ann", "password": password});
        server.request("POST", &format!("/_session?{query}")).anonymous().json(body).send()
    };
    for (password, path) in [("apple", "/in"), ("pear", "/out")] {
        let answer = post("next=/in&fail=/out", password).expect(302);
        assert_eq!(
            answer.header("Location").unwrap(),
            format!("http://{}{path}", server.address())
        );
    }
    for next in ["http://example.com/", "//example.com", "@example.com", ".example.com"] {
        post(&format!("next={next}"), "apple").error(400, "bad_request");
    }
}
