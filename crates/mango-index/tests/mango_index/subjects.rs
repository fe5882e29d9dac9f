//! Stored documents as selectors see them, and the parts of them that `fields` shows.

use chaise_document::{Document, Incoming, Json, Limits, Mode, Record};
use chaise_mango_index::{Error, Projection, Selector, Subject};
use serde_json::{Value, json};

const LIMITS: Limits =
    Limits { document_bytes_max: 1000, id_bytes_max: 1000, attachment_bytes_max: 1000 };

fn record(document: Value) -> Vec<u8> {
    let incoming = Incoming::parse(Json::new(document.to_string().as_bytes()), &LIMITS);
    let edit = incoming.unwrap().into_edit("id".to_owned(), Mode::Replicated).unwrap();
    let mut bytes = Vec::new();
    Document::create(&edit, 1, &mut bytes).unwrap();
    bytes
}

fn projection(fields: Value) -> Result<Option<Projection>, Error> {
    Projection::parse(Json::new(fields.to_string().as_bytes()))
}

#[test]
fn a_selector_sees_the_members_that_a_record_keeps_apart() {
    let matches = |selector: Value, bytes: &[u8]| {
        let selector = Selector::parse(Json::new(selector.to_string().as_bytes())).unwrap();
        selector.matches_record("a\"b", Record::decode(bytes).unwrap())
    };
    let live = record(json!({"_rev": "1-x", "n": 1}));
    let deleted = record(json!({"_rev": "1-x", "_deleted": true}));
    assert!(matches(json!({"_id": "a\"b", "_rev": "1-x", "n": 1}), &live));
    assert!(matches(json!({"$and": [{"$eq": {"_id": "a\"b", "_rev": "1-x", "n": 1}}]}), &live));
    for absent in ["_deleted", "_conflicts", "_attachments"] {
        assert!(matches(json!({absent: {"$exists": false}}), &live), "{absent}");
    }
    assert!(!matches(json!({"_id.n": {"$exists": false}}), &live));
    assert!(matches(json!({"_deleted": true}), &deleted));
}

#[test]
fn a_projection_retraces_the_paths_that_exist() {
    let bytes =
        record(json!({"_rev": "1-x", "a": {"b": 1, "c": null}, "d.e": 2, "tags": ["x", "y"]}));
    let subject = Subject::new("id", Record::decode(&bytes).unwrap());
    let cases = [
        (json!(["a.c", "_id", "a.b", "_id"]), r#"{"a":{"c":null,"b":1},"_id":"id"}"#),
        (json!(["none", "a.none", "a.b.none", "_rev"]), r#"{"_rev":"1-x"}"#),
        (json!(["a.c", "a"]), r#"{"a":{"b":1,"c":null}}"#),
        (json!(["d\\.e", "tags.1", "tags.2"]), r#"{"d.e":2,"tags":{"1":"y"}}"#),
        (json!(["a.".repeat(1000) + "a", "a.".repeat(100_000) + "a"]), "{}"),
    ];
    for (fields, expected) in cases {
        let mut out = Vec::new();
        projection(fields).unwrap().unwrap().write(&subject, &mut out);
        assert_eq!(String::from_utf8(out).unwrap(), expected);
    }
}

#[test]
fn fields_must_be_a_list_of_names() {
    assert!(projection(json!([])).unwrap().is_none());
    let cases = [
        (json!("a"), "invalid_fields"),
        (json!([1]), "invalid_field"),
        (json!([""]), "invalid_field_name"),
    ];
    for (fields, expected) in cases {
        assert!(matches!(projection(fields), Err(Error::Invalid { name, .. }) if name == expected));
    }
}
