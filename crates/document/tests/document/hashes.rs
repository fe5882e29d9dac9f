//! Revision ids equal those that CouchDB 3.5 gave the same edits.

use chaise_document::Revision;

use crate::store::{Store, revision};

#[test]
fn first_revisions_equal_couchdbs() {
    let cases = [
        (r#"{}"#, "1-967a00dff5e02add41819138abb3284d"),
        (r#"{"a":null,"b":true,"c":false}"#, "1-9ee24fc5101a7ad908e495035b5c47dc"),
        (r#"{"b":1,"a":2}"#, "1-afc27c384a7b497e8b717857527a0dc7"),
        (r#"{"a":2,"b":1}"#, "1-43bc36bb440b3548a3ff0c4beb772d8d"),
        (
            r#"{"n":[0,255,256,-1,2147483647,2147483648,-2147483649,9007199254740993]}"#,
            "1-a0fe03b980b19e2e1b54109e3761e2a3",
        ),
        (r#"{"n":123456789012345678901234567890}"#, "1-b3362bb3fea88f4e11bf86a8651536a9"),
        (r#"{"n":[1.5,1.0,1e3,1E-7,0.1,-2.50]}"#, "1-6056c0eaad57ac25ebee499cf362cadd"),
        (r#"{"s":"\u00e9\n\"\\\/\ud83d\ude00"}"#, "1-7a1c1bc6493c33be2586e7705b206bb0"),
        (r#"{"s":"é\n\"\\/😀"}"#, "1-7a1c1bc6493c33be2586e7705b206bb0"),
        (r#"{"s":"a\u0000b"}"#, "1-0150727cbf08db2dbe3307f65c8b3f26"),
        (r#"{"l":[1,2,3]}"#, "1-0b5e6864987003b42e9fc204c854ad1c"),
        (r#"{"l":[]}"#, "1-72d38cf1f1863d4317617a9a97fe422d"),
        (r#"{"l":[[],{},[[]],""]}"#, "1-58392b61823f51fedee30cd22a54ee67"),
        (r#"{"o":{"_inner":{"":1}}}"#, "1-b5d6fa394be81ead11e0325796762284"),
        (r#"{"a.b":1,"$x":2}"#, "1-2290279cd24f861d6d401f71767df6a0"),
        (r#"{"_deleted":false,"a":1}"#, "1-23202479633c2b380f79507a776743d5"),
    ];
    for (body, expected) in cases {
        assert_eq!(Store::default().put(body), Ok(revision(expected)), "{body}");
    }
}

#[test]
fn updates_deletions_and_recreations_equal_couchdbs() {
    let mut store = Store::default();
    let mut put = |text: &str| store.put(text).unwrap().to_string();
    let mut latest = put(r#"{"n":1}"#);
    assert_eq!(latest, "1-731bef401491606a3b246ed178e697c1");
    for number in 2..=4 {
        latest = put(&format!(r#"{{"_rev":"{latest}","n":{number}}}"#));
    }
    assert_eq!(latest, "4-e13b907fe56a8a3af92f235bf1b6cf6a");
    put(&format!(r#"{{"_rev":"{latest}","_deleted":true}}"#));
    latest = put(r#"{"back":true}"#);
    assert_eq!(latest, "6-35b90e25d053e9f4170db37bc99f10fa");
    latest = put(&format!(r#"{{"_rev":"{latest}","_deleted":true,"why":"kept"}}"#));
    assert_eq!(latest, "7-39d4deca384e80afe95690a9cabb9afa");
}

#[test]
fn revisions_sort_by_generation_and_survive_storage() {
    let texts = ["1-b", "2-", "2-a", "2-a-b", "10-a", "300-967a00dff5e02add41819138abb3284d"];
    assert!(texts.map(revision).is_sorted());
    for text in texts {
        let mut stored = Vec::new();
        revision(text).encode(&mut stored);
        assert_eq!(Revision::decode(&stored).unwrap().to_string(), text);
    }
}

#[test]
fn malformed_revisions_are_refused() {
    let not_hexadecimal = format!("1-{}", "z".repeat(32));
    for text in ["", "1", "-a", "x-a", "-1-a", "9223372036854775808-a", &not_hexadecimal] {
        assert!(text.parse::<Revision>().is_err(), "{text}");
    }
}
