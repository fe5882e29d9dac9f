//! The bytes of keys, which indexes store.

use chaise_collation::{Collation, FINGERPRINT, key_length, split_key};
use rand::SeedableRng;
use rand::rngs::StdRng;

use crate::{COLLATIONS, json, random};

/// Stored indexes hold these bytes: if they must change, so must the fingerprint.
#[test]
fn keys_are_pinned_to_the_fingerprint() {
    assert_eq!(
        FINGERPRINT,
        "layout 1, icu_collator 2.4.1, icu_collator_data 2.4.0, CLDR 49.0.0, Unicode 18.0.0"
    );
    let pinned = [
        (Collation::Unicode, "[null,false,true,{}]", "63102030730000"),
        (Collation::Unicode, "1", "41bff000000000000001"),
        (Collation::Unicode, "-2.5", "413ffbffffffffffff01"),
        (
            Collation::Unicode,
            "9007199254740993",
            "41c34000000000000002001039303037313939323534373430393933",
        ),
        (Collation::Unicode, r#""""#, "52010100"),
        (Collation::Unicode, r#""São Tomé""#, "524f2b47045147433301449a408801dcc2dc0800"),
        (Collation::Unicode, r#""я中😀""#, "5262f4fffa025c0d4c5c0107010700"),
        (Collation::Raw, r#"{"a\u0000":[null]}"#, "537262010063300000"),
    ];
    let hex = |bytes: Vec<u8>| {
        bytes.iter().map(|byte| format!("{byte:02x}")).collect::<Vec<_>>().concat()
    };
    let written = pinned.map(|(collation, value, _)| hex(collation.key(json(value))));
    assert_eq!(written, pinned.map(|(_, _, expected)| expected));
}

#[test]
fn the_fingerprint_names_the_collator_in_use() {
    let lock = include_str!("../../../../Cargo.lock");
    for name in ["icu_collator", "icu_collator_data"] {
        let (_, rest) = lock.split_once(&format!("name = \"{name}\"\nversion = \"")).unwrap();
        let (version, _) = rest.split_once('"').unwrap();
        assert!(FINGERPRINT.contains(&format!("{name} {version},")), "{name} is at {version}");
    }
}

#[test]
fn a_key_says_where_it_ends() {
    let mut seeded = StdRng::seed_from_u64(5);
    for _ in 0..1000 {
        let value = random::value(&mut seeded, 3);
        for collation in COLLATIONS {
            let key = collation.key(json(&value));
            let row = [&key[..], b"\0id"].concat();
            assert_eq!(split_key(&row), Some((&key[..], &b"\0id"[..])), "{value}");
            assert!((0..key.len()).all(|cut| key_length(&key[..cut]).is_none()), "{value}");
        }
    }
}

#[test]
fn an_array_can_be_written_piece_by_piece() {
    for collation in COLLATIONS {
        let mut key = Vec::new();
        collation.begin_array(&mut key);
        collation.write_str(&mut key, "a\"b");
        collation.write_key(&mut key, json("[7]"));
        collation.end_array(&mut key);
        assert_eq!(key, collation.key(json(r#"["a\"b",[7]]"#)));
    }
}
