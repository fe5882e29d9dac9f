//! Stored documents: what they give back, whole or damaged.

use chaise_document::{Content, Document, Mode, Output, Record, RenderOptions};
use serde_json::{Value, json};

use crate::store::{Store, edit};

/// A document that has every optional part of a record.
fn conflicted() -> Store {
    let mut store = Store::default();
    store.replicate(r#"{"_rev":"1-root"}"#);
    store.replicate(r#"{"_revisions":{"start":2,"ids":["a","root"]}}"#);
    store.replicate(r#"{"_revisions":{"start":3,"ids":["gone","x","root"]},"_deleted":true}"#);
    store.replicate(
        r#"{"_revisions":{"start":3,"ids":["c","b","root"]},"n":1.50,
            "_attachments":{"é\"":{"content_type":"text/plain","revpos":2,"data":"AAEC"}}}"#,
    );
    store
}

fn everything() -> RenderOptions {
    RenderOptions {
        conflicts: true,
        deleted_conflicts: true,
        revs: true,
        revs_info: true,
        local_seq: true,
        ..RenderOptions::default()
    }
}

#[test]
fn the_layout_of_a_new_document_is_pinned() {
    let mut bytes = Vec::new();
    Document::create(&edit(r#"{"_rev":"1-a","n":1}"#, Mode::Replicated), 300, &mut bytes).unwrap();
    assert_eq!(bytes, b"\x00\xac\x02\x03\x01a{\"n\":1}");
}

#[test]
fn the_quick_way_to_create_writes_the_same_record() {
    for text in ["{}", r#"{"_deleted":true}"#, r#"{"a":1,"_attachments":{"a":{"data":"YQ=="}}}"#] {
        let (mut store, mut bytes) = (Store::default(), Vec::new());
        let created = Document::create(&edit(text, Mode::Interactive), 1, &mut bytes);
        assert_eq!(created, store.put(text).ok());
        assert_eq!(bytes, store.bytes);
    }
}

#[test]
fn a_record_gives_back_all_that_was_written() {
    let rendered = conflicted().render(&everything());
    assert!(rendered.starts_with(r#"{"_id":"doc","_rev":"3-c","n":1.50,"#), "{rendered}");
    assert_eq!(
        serde_json::from_str::<Value>(&rendered).unwrap(),
        json!({
            "_id": "doc", "_rev": "3-c", "n": 1.5, "_local_seq": 4,
            "_conflicts": ["2-a"], "_deleted_conflicts": ["3-gone"],
            "_revisions": {"start": 3, "ids": ["c", "b", "root"]},
            "_revs_info": [
                {"rev": "3-c", "status": "available"},
                {"rev": "2-b", "status": "missing"},
                {"rev": "1-root", "status": "available"},
            ],
            "_attachments": {"é\"": {
                "content_type": "text/plain", "revpos": 2, "length": 3, "stub": true,
                "digest": "md5-AAAAAAAAAAAAAAAAAAAAAA==",
            }},
        })
    );
}

#[test]
fn a_plain_read_equals_a_render_without_options() {
    let (store, mut plain) = (conflicted(), Vec::new());
    store.record().write_json("doc", &mut plain);
    assert_eq!(plain, store.render(&RenderOptions::default()).into_bytes());
}

#[test]
fn a_content_survives_storage() {
    let (content, mut bytes) = (conflicted().record().content(), Vec::new());
    content.encode(&mut bytes);
    assert_eq!(Content::decode(&bytes), Ok(content));
    assert!((0..bytes.len()).all(|cut| Content::decode(&bytes[..cut]).is_err()));
}

#[test]
fn a_record_cut_short_is_damaged() {
    let bytes = conflicted().bytes;
    assert!((0..bytes.len()).all(|cut| Record::decode(&bytes[..cut]).is_err()));
}

/// Storage has the checksums; here, damage must only never panic or leave an unsound tree.
#[test]
fn a_changed_byte_is_refused_or_leaves_a_sound_tree() {
    let whole = conflicted().bytes;
    let mut refused = 0;
    for at in 0..whole.len() {
        for flipped in [0x01, 0x02, 0x04, 0x08, 0x10, 0x40, 0x80, 0xff] {
            let mut bytes = whole.clone();
            bytes[at] ^= flipped;
            let read = Record::decode(&bytes).and_then(|record| {
                record.render("doc", &everything(), &mut Output::default())?;
                Ok((record.revision(), Document::open(record)?))
            });
            match read {
                Ok((winner, document)) => {
                    assert_eq!(document.tree().winner().unwrap().revision, winner)
                }
                Err(_) => refused += 1,
            }
        }
    }
    assert!(refused > 100);
}
