//! Stored hashes, and the lockout after wrong passwords.

use serde_json::json;

use super::{ask_who, log_in, name_in, save_user, server_with_ann};
use crate::harness::eventually;

/// The keys are Python's `hashlib` on the password `apple`, the salt `salt` and 7 rounds.
#[test]
fn every_scheme_of_couchdb_verifies() {
    let server = server_with_ann("");
    let schemes = [
        ("simple", "sha", "e21216acd080d1077e4f9894c0945eb4b023202c"),
        ("pbkdf2", "sha", "36ff59b3cd0ff4e13fd0fa8d5604bf537a13c0d8"),
        ("pbkdf2", "sha256", "1a494ed992fb25c01c387a91da196240afb68a8ec68849bcf0e9252639e40c67"),
        (
            "simple+pbkdf2",
            "sha256",
            "9e834ccb56b1daf2965e2e9a0b9f0921faaf91c38ba60f6fcae485726516d300",
        ),
    ];
    for (number, (scheme, digest, key)) in schemes.into_iter().enumerate() {
        let name = format!("user{number}");
        let mut hash = json!({"password_scheme": scheme, "salt": "salt"});
        if scheme == "simple" {
            hash["password_sha"] = key.into();
        } else {
            hash["derived_key"] = key.into();
            hash["pbkdf2_prf"] = digest.into();
            hash["iterations"] = 7.into();
        }
        save_user(&server, &name, hash);
        ask_who(&server).user(&name, key).send().error(401, "unauthorized");
        assert_eq!(name_in(ask_who(&server).user(&name, "apple")), name.as_str());
        ask_who(&server).user(&name, "pear").send().error(401, "unauthorized");
    }
}

#[test]
fn a_remembered_password_ends_with_a_change() {
    let server = server_with_ann("");
    assert_eq!(name_in(ask_who(&server).user("ann", "apple")), "ann");
    save_user(&server, "ann", json!({"password": "pear"}));
    ask_who(&server).user("ann", "apple").send().error(401, "unauthorized");
    assert_eq!(name_in(ask_who(&server).user("ann", "pear")), "ann");
}

#[test]
fn a_password_alone_does_not_open_an_account_with_a_second_factor() {
    let server = server_with_ann("");
    save_user(&server, "ann", json!({"totp": {"key": "AAAAAAAA"}}));
    log_in(&server, "ann", "apple").error(401, "unauthorized");
}

#[test]
fn a_user_document_does_not_open_an_admins_account() {
    let server = server_with_ann("");
    save_user(&server, "admin", json!({"password": "apple", "roles": ["staff"]}));
    log_in(&server, "admin", "apple").error(401, "unauthorized");
    assert_eq!(server.get("/_session").ok(200)["userCtx"]["roles"], json!(["_admin", "staff"]));
}

#[test]
fn repeated_failures_lock_one_user_out_until_a_new_password() {
    let server = server_with_ann("");
    log_in(&server, "ann", "apple").expect(200);
    for guess in 0..5 {
        log_in(&server, "ann", &format!("guess-{guess}")).error(401, "unauthorized");
    }
    assert!(log_in(&server, "ann", "apple").error(403, "forbidden").contains("locked"));
    let elsewhere = ask_who(&server).user("ann", "apple").header("X-Forwarded-For", "127.0.0.2");
    elsewhere.send().error(403, "forbidden");
    save_user(&server, "ann", json!({"password": "pear"}));
    log_in(&server, "ann", "pear").expect(200);
    let log = server.log();
    assert!(log.contains("lockout") && !log.contains("guess-") && !log.contains("apple"), "{log}");
}

#[test]
fn behind_a_trusted_proxy_a_lockout_holds_for_one_client() {
    let server = server_with_ann("[chttpd]\ntrusted_proxies = 127.0.0.1, 10.0.0.0/8\n");
    let from = |hops: &str, password| {
        ask_who(&server).user("ann", password).header("X-Forwarded-For", hops).send()
    };
    for made_up in 0..5 {
        from(&format!("198.51.100.{made_up}, 192.0.2.1"), "guess").error(401, "unauthorized");
    }
    for hops in ["192.0.2.1", "192.0.2.1:4711", "::ffff:192.0.2.1", "192.0.2.2, 192.0.2.1,10.1.2.3"]
    {
        from(hops, "apple").error(403, "forbidden");
    }
    for hops in ["192.0.2.2", "192.0.2.1, [2001:db8::1]:80", "192.0.2.1, unknown", "10.1.2.3", ""] {
        from(hops, "apple").expect(200);
    }

    const PROXIES: &str = "/_node/_local/_config/chttpd/trusted_proxies";
    assert!(
        server.put(PROXIES, json!("10.0.0.0/33")).error(400, "bad_request").contains("networks")
    );
    server.put(PROXIES, json!("10.0.0.0/8")).ok(200);
    from("192.0.2.1", "apple").expect(200);
}

#[test]
fn failures_that_arrive_together_stop_at_the_threshold() {
    let server = server_with_ann("");
    let refused = std::thread::scope(|scope| {
        let requests = (0..12).map(|n| ask_who(&server).user("ann", &format!("guess-{n}")));
        let tries: Vec<_> = requests.map(|request| scope.spawn(|| request.send().status)).collect();
        tries.into_iter().map(|one| one.join().unwrap()).filter(|&status| status == 401).count()
    });
    assert_eq!(refused, 5);
}

#[test]
fn a_lockout_ends_by_itself_and_can_be_turned_off() {
    let server = server_with_ann("[chttpd_auth_lockout]\nthreshold = 1\nmax_lifetime = 200");
    log_in(&server, "ann", "pear").expect(401);
    eventually("the lockout to end", || {
        (log_in(&server, "ann", "apple").status == 200).then_some(())
    });
    for mode in ["warn", "off"] {
        let server =
            server_with_ann(&format!("[chttpd_auth_lockout]\nthreshold = 1\nmode = {mode}"));
        log_in(&server, "ann", "pear").expect(401);
        log_in(&server, "ann", "apple").expect(200);
        assert_eq!(server.log().contains("lockout threshold"), mode == "warn");
    }
}
