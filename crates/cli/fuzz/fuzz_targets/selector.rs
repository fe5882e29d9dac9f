//! A selector, then documents, one a line. The normal form is stable and means the same.
#![no_main]

use chaise_document::Json;
use chaise_document::json::write_string;
use chaise_fuzz::{assert_normal, json_lines};
use chaise_mango_index::{Error, Selector};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut lines = json_lines(input);
    let Some(json) = lines.next() else { return };
    if let Some(text) = Json::new(&json).as_str() {
        return check_pattern(&text);
    }
    let selector = match Selector::parse(Json::new(&json)) {
        Ok(selector) => selector,
        Err(error) => return assert!(matches!(error, Error::Invalid { .. })),
    };
    // A design document stores the normal form, and a later start reads it.
    let stored = written(&selector);
    assert_normal(&stored);
    let again = Selector::parse(Json::new(&stored)).expect("the normal form is refused");
    assert_eq!(Json::new(&written(&again)), Json::new(&stored));
    for document in lines.filter(|document| document.starts_with(b"{")) {
        let document = Json::new(&document);
        assert_eq!(again.matches(&document), selector.matches(&document));
    }
});

fn written(selector: &Selector) -> Vec<u8> {
    let mut out = Vec::new();
    selector.write_json(&mut out);
    out
}

/// Any text may be tried as a pattern, and once quoted it finds itself.
fn check_pattern(text: &str) {
    let wrap = |before: &str, text: &str, after: &str| {
        let mut out = before.as_bytes().to_vec();
        write_string(&mut out, text);
        [&out, after.as_bytes()].concat()
    };
    let finds = |pattern: &str| {
        let selector = Selector::parse(Json::new(&wrap(r#"{"a":{"$regex":"#, pattern, "}}")));
        selector.ok().map(|selector| selector.matches(&Json::new(&wrap(r#"{"a":"#, text, "}"))))
    };
    finds(text);
    if !text.contains(r"\E") {
        assert_eq!(finds(&format!(r"^\Q{text}\E$")), Some(true));
    }
}
