//! `couch_peruser`.

use serde_json::json;

use super::{add_user, by, change_user, server_with_users, user_document, user_path};
use crate::harness::{Server, eventually};

/// The database of `ann`.
const DATABASE: &str = "/userdb-616e6e";

fn server_with_ann(ini: &str) -> Server {
    let server = server_with_users(&format!("[couch_peruser]\nenable = true\n{ini}"));
    add_user(&server, "ann", &[]);
    let is_hers = || by(&server, "ann", "GET", DATABASE).send().status == 200;
    eventually("the user's database", || is_hers().then_some(()));
    server
}

#[test]
fn a_database_is_private_and_stays_so_after_its_user() {
    let server = server_with_ann("[couchdb]\ndefault_security = everyone");
    add_user(&server, "bob", &[]);
    by(&server, "bob", "GET", DATABASE).send().expect(403);
    by(&server, "ann", "PUT", &format!("{DATABASE}/_design/d")).json(json!({})).send().expect(201);
    let security = format!("{DATABASE}/_security");
    server.put(&security, json!({"members": {"names": ["ann"]}})).expect(200);
    change_user(&server, "ann", "_deleted", json!(true));
    eventually("the user's removal", || {
        (!server.get(&security).expect(200).text().contains("ann")).then_some(())
    });
    by(&server, "", "GET", DATABASE).send().expect(401);
}

#[test]
fn a_database_can_go_with_its_user() {
    let server = server_with_ann("delete_dbs = true");
    change_user(&server, "ann", "_deleted", json!(true));
    eventually("the deletion", || (server.get(DATABASE).status == 404).then_some(()));
}

#[test]
fn no_two_names_share_a_database() {
    let server = server_with_ann("");
    // Without padding, the bytes 6 and 1 are spelled like the `a` of `ann`.
    let name = "\u{6}\u{1}nn";
    server.put(&user_path("%06%01nn"), user_document(name, &[])).expect(201);
    let is_theirs = || by(&server, name, "GET", "/userdb-06016e6e").send().status == 200;
    eventually("the other database", || is_theirs().then_some(()));
    by(&server, name, "GET", DATABASE).send().expect(403);
}
