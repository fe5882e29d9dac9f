//! Which edits are accepted, and what they keep.

use chaise_document::Rejection;

use crate::store::{Store, parse, revision};

#[test]
fn bad_documents_get_couchdbs_error_names() {
    let large = format!(r#"{{"a":"{}"}}"#, "x".repeat(1000));
    let cases = [
        ("[]", "bad_request"),
        (r#"{"_id":1}"#, "illegal_docid"),
        (r#"{"_id":""}"#, "illegal_docid"),
        (r#"{"_id":"_secret"}"#, "illegal_docid"),
        (r#"{"_id":"longer than twenty bytes"}"#, "illegal_docid"),
        (r#"{"_rev":"first"}"#, "bad_request"),
        (r#"{"_other":1}"#, "doc_validation"),
        (r#"{"_deleted":"yes"}"#, "doc_validation"),
        (r#"{"_revisions":{"start":"1","ids":["a"]}}"#, "doc_validation"),
        (r#"{"_attachments":{"a":{"data":"!"}}}"#, "bad_request"),
        (r#"{"_attachments":{"_a":{"data":"YQ=="}}}"#, "bad_request"),
        (r#"{"_attachments":{"a":{"data":"YWFhYWFhYWFh"}}}"#, "attachment_too_large"),
        (&large, "document_too_large"),
    ];
    for (text, name) in cases {
        assert_eq!(parse(text).unwrap_err().name(), name, "{text}");
    }
}

#[test]
fn an_edit_must_follow_a_leaf() {
    let mut store = Store::default();
    store.replicate(r#"{"_revisions":{"start":2,"ids":["b","root"]}}"#);
    store.replicate(r#"{"_revisions":{"start":2,"ids":["a","root"]}}"#);
    for text in ["{}", r#"{"_rev":"1-root"}"#, r#"{"_rev":"2-unknown"}"#] {
        assert_eq!(store.put(text), Err(Rejection::Conflict), "{text}");
    }
    let extended = store.put(r#"{"_rev":"2-a"}"#).unwrap();
    assert_eq!(store.record().revision(), extended);
    assert_eq!(store.record().conflicts().collect::<Vec<_>>(), [revision("2-b")]);
}

#[test]
fn deleting_the_winner_brings_back_the_body_that_lost() {
    let mut store = Store::default();
    store.replicate(r#"{"_rev":"1-a","from":"a"}"#);
    store.replicate(r#"{"_rev":"1-b","from":"b"}"#);
    let deletion = store.put(r#"{"_rev":"1-b","_deleted":true}"#).unwrap();
    assert_eq!(store.record().body().bytes(), br#"{"from":"a"}"#);
    assert_eq!(store.record().deleted_conflicts().collect::<Vec<_>>(), [deletion]);
}

#[test]
fn a_stub_keeps_its_attachment_and_its_place() {
    let mut store = Store::default();
    let first = store.put(r#"{"_attachments":{"a":{"data":"YQ=="},"b":{"data":"Yg=="}}}"#).unwrap();
    let with = |members| format!(r#"{{"_rev":"{first}","_attachments":{{{members}}}}}"#);
    assert_eq!(
        store.put(&with(r#""z":{"stub":true}"#)),
        Err(Rejection::MissingStub { id: "doc".to_owned(), name: "z".to_owned() })
    );
    store.put(&with(r#""c":{"data":"Yw=="},"a":{"stub":true},"d":{"data":"ZA=="}"#)).unwrap();
    let attachments = store.record().attachments();
    let kept: Vec<_> = attachments.map(|kept| (kept.name, kept.revpos, kept.blob.0[0])).collect();
    assert_eq!(kept, [("c", 2, b'c'), ("a", 1, b'a'), ("d", 2, b'd')]);
}
