//! Selectors: their normal form, their faults and what they match.

use chaise_document::Json;
use chaise_document::json::{DEPTH_CEILING, normalize};
use chaise_mango_index::{Error, Selector};
use serde_json::{Value, json};

fn try_parse(text: &str) -> Result<Selector, Error> {
    Selector::parse(Json::new(&normalize(text.as_bytes(), DEPTH_CEILING).unwrap()))
}

fn normal_form(selector: &Value) -> Value {
    let mut out = Vec::new();
    try_parse(&selector.to_string()).unwrap().write_json(&mut out);
    serde_json::from_slice(&out).unwrap()
}

fn matches(selector: &str, document: &str) -> bool {
    let document = normalize(document.as_bytes(), DEPTH_CEILING).unwrap();
    try_parse(selector).unwrap().matches(&Json::new(&document))
}

/// Puts `test` on a field that holds each of the values in turn. Lists are JSON without brackets.
#[track_caller]
fn check(test: &str, passing: &str, failing: &str) {
    for (list, expected) in [(passing, true), (failing, false)] {
        let list = normalize(format!("[{list}]").as_bytes(), DEPTH_CEILING).unwrap();
        for value in Json::new(&list).elements() {
            let found = matches(&format!(r#"{{"f":{test}}}"#), &format!(r#"{{"f":{value}}}"#));
            assert_eq!(found, expected, "{test} on {value}");
        }
    }
}

#[test]
fn the_normal_form_has_explicit_operators_whole_paths_and_low_negations() {
    let cases = [
        (json!({}), json!({})),
        (json!({"a": {}}), json!({"a": {"$eq": {}}})),
        (json!({"a": {"b": 1}}), json!({"a.b": {"$eq": 1}})),
        (
            json!({"a": {"$gt": 1, "$lt": 5}}),
            json!({"$and": [{"a": {"$gt": 1}}, {"a": {"$lt": 5}}]}),
        ),
        (
            json!({"a": {"$or": [1, {"b": 2}]}}),
            json!({"$or": [{"a": {"$eq": 1}}, {"a.b": {"$eq": 2}}]}),
        ),
        (
            json!({"$not": {"a": {"$gt": 1}, "b": {"$size": 2}}}),
            json!({"$or": [{"a": {"$lte": 1}}, {"b": {"$not": {"$size": 2}}}]}),
        ),
        (
            json!({"$nor": [{"a": {"$in": [2, 1]}}, {"b": {"$exists": true}}]}),
            json!({"$and": [{"a": {"$nin": [2, 1]}}, {"b": {"$exists": false}}]}),
        ),
        (json!({"$not": {"$nor": [{"a": 1}]}}), json!({"$or": [{"a": {"$eq": 1}}]})),
        (json!({"a": {"$not": {"$not": {"$mod": [3, -1]}}}}), json!({"a": {"$mod": [3, -1]}})),
        (
            json!({"a": {"$elemMatch": {"$not": {"$regex": "^\\d$"}}}}),
            json!({"a": {"$elemMatch": {"$not": {"": {"$regex": "^\\d$"}}}}}),
        ),
        (json!({"$text": "word"}), json!({"$default": {"$text": "word"}})),
    ];
    for (selector, expected) in cases {
        assert_eq!(normal_form(&selector), expected);
        assert_eq!(normal_form(&expected), expected, "the normal form parses to itself");
    }
}

#[test]
fn faults_have_the_names_that_couchdb_gives_them() {
    let under_long_name = json!({"n".repeat(9000): {"$or": vec![1; 9000]}});
    let cases = [
        (json!([]), "invalid_selector_json"),
        (json!({"$gt": 1}), "invalid_selector"),
        (json!({"$not": {}}), "invalid_selector"),
        (under_long_name, "invalid_selector"),
        (json!({"a": {"$nope": 1}}), "invalid_operator"),
        (json!({"a": {"$regex": 5}}), "invalid_operator"),
        (json!({"a": {"$beginsWith": 5}}), "invalid_operator"),
        (json!({"a": {"$where": "1"}}), "not_supported"),
        (json!({"a": {"$text": "word"}}), "bad_field"),
        (json!({"a..b": 1}), "invalid_field_name"),
        (json!({"a": {"": 1}}), "invalid_field_name"),
        (json!({"$or": {}}), "bad_arg"),
        (json!({"$not": []}), "bad_arg"),
        (json!({"$not": {"$text": "word"}}), "bad_arg"),
        (json!({"a": {"$in": 1}}), "bad_arg"),
        (json!({"a": {"$elemMatch": 1}}), "bad_arg"),
        (json!({"a": {"$exists": 1}}), "bad_arg"),
        (json!({"a": {"$size": -1}}), "bad_arg"),
        (json!({"a": {"$size": 1.5}}), "bad_arg"),
        (json!({"a": {"$mod": [2]}}), "bad_arg"),
        (json!({"a": {"$mod": [0, 0]}}), "bad_arg"),
        (json!({"a": {"$regex": "("}}), "bad_arg"),
        (json!({"a": {"$regex": "((a{999}){999}){999}"}}), "bad_arg"),
    ];
    for (selector, expected) in cases {
        match try_parse(&selector.to_string()) {
            Err(Error::Invalid { name, .. }) => assert_eq!(name, expected, "{selector}"),
            other => panic!("{selector} gave {other:?}"),
        }
    }
}

#[test]
fn comparisons_follow_the_collation_across_types() {
    check("1", "1, 1.0, 1e0", r#"2, "1", [1], true"#);
    check(r#""\u00e9""#, r#""\u00e9", "e\u0301""#, r#""e", "\u00c9""#);
    check(r#""ab""#, r#""ab", "a\u0001b""#, r#""aB", "a b", "abc""#);
    check(r#"{"$ne": null}"#, "false, 0", "null");
    check(r#"{"$gt": 30}"#, r#"30.5, "", [], {}"#, "30, true, null");
    check(r#"{"$gte": "b", "$lt": "f"}"#, r#""b", "B", "\u00c9mile""#, r#""A", "f", "Zoe""#);
    check(r#"{"$eq": {"a": 1, "b": 2}}"#, r#"{"a": 1.0, "b": 2}"#, r#"{"b": 2, "a": 1}, {"a": 1}"#);
}

#[test]
fn ids_compare_by_bytes() {
    assert!(matches(r#"{"_id": {"$lt": "a"}}"#, r#"{"_id": "Z"}"#));
    assert!(matches(r#"{"_id": {"$gt": {}}}"#, r#"{"_id": "a"}"#));
    assert!(matches(r#"{"_id": {"$in": ["b", "a", "Z", 1, "B"]}}"#, r#"{"_id": "Z"}"#));
    assert!(!matches(r#"{"_id": "\u00e9"}"#, r#"{"_id": "e\u0301"}"#));
}

#[test]
fn operators_on_scalars() {
    check(r#"{"$type": "boolean"}"#, "true, false", r#"null, "true""#);
    check(r#"{"$type": "integer"}"#, "", "1");
    check(
        r#"{"$mod": [4, 1]}"#,
        "1, 5, 100000000000000000000000000000000000000001",
        r#"-3, 5.0, "5""#,
    );
    check(r#"{"$mod": [-4, -1]}"#, "-1, -5", "3");
    check(r#"{"$beginsWith": "a\"" }"#, r#""a\"", "a\"b""#, r#""A\"", "a", ["a\""]"#);
    check(r#"{"$beginsWith": ""}"#, r#""", "a""#, "1");
}

#[test]
fn operators_on_arrays_and_objects() {
    check(r#"{"$in": ["b", 1, [2]]}"#, r#"1.0, "b", [0, "b"], [[2]]"#, r#""B", [], [2]"#);
    check(r#"{"$nin": ["b", 1]}"#, "2, [], [2]", "1, [2, 1]");
    check(r#"{"$in": ["ab"]}"#, r#""ab", "a\u0001b""#, r#""aB""#);
    check(r#"{"$in": ["a\u0001b", "c"]}"#, r#""ab", "c""#, r#""aB""#);
    check(r#"{"$in": []}"#, "", "1, []");
    check(r#"{"$all": [1, 2.5]}"#, "[2.50, 3, 1]", "[1], [1.0, 2.5], 1");
    check(r#"{"$all": [[1, 2]]}"#, "[1, 2], [1.0, 2], [[1, 2], 3]", "[2, 1], [[1.0, 2]]");
    check(r#"{"$all": []}"#, "", "[], [1]");
    check(r#"{"$size": 0}"#, "[]", r#"[1], {}, """#);
    check(r#"{"$elemMatch": {"$gt": 1, "$lt": 3}}"#, "[0, 2]", "[0, 4], [], 2");
    check(r#"{"$elemMatch": {"$not": {"a": 1}}}"#, r#"[{"a": 2}], [{}], [7]"#, r#"[{"a": 1}]"#);
    check(r#"{"$elemMatch": {"$nor": [1, 2]}}"#, "[1, 3]", "[1, 2]");
    check(r#"{"$allMatch": {"a": 1}}"#, r#"[{"a": 1}, {"a": 1}]"#, r#"[], [{"a": 1}, {}]"#);
    check(r#"{"$keyMapMatch": {"$eq": "x"}}"#, r#"{"y": 1, "x": 1}"#, r#"{"y": "x"}, ["x"]"#);
    check(r#"{"$or": []}"#, "1", "");
}

#[test]
fn a_missing_field_meets_only_exists_false() {
    for test in [r#"{"$ne": 1}"#, r#"{"$nin": []}"#, r#"{"$not": {"$size": 1}}"#] {
        assert!(!matches(&format!(r#"{{"f": {test}}}"#), "{}"), "{test}");
    }
    check(r#"{"a": {"$exists": false}}"#, "{}", r#"{"a": null}, 1, null, []"#);
    check(r#"{"1": {"$exists": false}}"#, "{}", "[0], [0, 1]");
}

#[test]
fn names_have_escapes_and_positions() {
    let document = r#"{"a.b": 1, "a": {"b": 2}, "$c": 3, "d": [{"e": 4}, {"5": 5}], "q\"": 6}"#;
    let selector = r#"{"a\\.b": 1, "a.b": 2, "\\$c": 3, "d.0.e": 4, "d.1.5": 5, "q\"": 6}"#;
    assert!(matches(selector, document));
    assert!(!matches(r#"{"d.e": 4}"#, document));
}

#[test]
fn patterns_read_as_in_pcre() {
    let cases = [
        ("b$", "ab\n", "ab\n\n"),
        ("^(a$|b)", "a\n", "ac"),
        ("(?m)^b$", "a\nb\nc", "a\nbc"),
        (r"b\Z", "b\n", "b\n\n"),
        ("(?i)^é.$", "Éü", "Eü"),
        ("^(?!A).*e$", "Zoe", "Anne"),
        (r"(.)\1", "Anne", "Ada"),
        (r"^\d\D\s\S\w\W$", "1a b_é", "١a b_é"),
        (r"(*UTF8)(*UCP)^\w+$", "José", "a b"),
        (r"^[\w-.]+$", "a-b.c", "a,b"),
        (r"^[^\W\d]+$", "ab", "a1"),
        (r"a\hb\vc", "a\tb\nc", "aab\nc"),
        (r"^\Qa.$\E+$", "a.$$", "ab$"),
        (r"\<b\>", "<b>", "b"),
        ("^[][$]+$", "[$]", "a"),
        ("^[a&&b]+$", "a&b", "c"),
        ("^[[:upper:]]{2}", "AB", "Ab"),
        (r"\bcat\b", "a cat.", "cats"),
        ("a{b", "a{b", "ab"),
    ];
    for (pattern, passing, failing) in cases {
        let test = json!({"$regex": pattern}).to_string();
        check(&test, &json!(passing).to_string(), &format!("{}, 1", json!(failing)));
    }
}

#[test]
fn a_runaway_pattern_ends_and_fails_only_its_own_value() {
    let long = json!("a".repeat(200) + "!").to_string();
    check(r#"{"$regex": "^(a+)+$"}"#, r#""aa""#, &long);
    check(r#"{"$regex": "^(a|aa)+\\1$"}"#, r#""aa""#, &long);
}

fn nest(opening: &str, core: &str, closing: &str, levels: usize) -> String {
    [opening.repeat(levels), core.to_owned(), closing.repeat(levels)].concat()
}

#[test]
fn the_deepest_selector_fits_on_the_stack_and_a_deeper_one_is_refused() {
    let on_a = |inner: String| format!(r#"{{"a":{inner}}}"#);
    let selector = |levels| on_a(nest(r#"{"$elemMatch":"#, r#"{"$gt":0}"#, "}", levels));
    assert!(matches(&selector(255), &on_a(nest("[", "1", "]", 255))));
    let mut out = Vec::new();
    try_parse(&selector(255)).unwrap().clone().write_json(&mut out);
    assert!(out.starts_with(br#"{"a":{"$elemMatch":{"":"#));
    for refused in [selector(256), nest(r#"{"a":"#, "1", "}", DEPTH_CEILING)] {
        assert!(matches!(
            try_parse(&refused),
            Err(Error::Invalid { name: "invalid_selector", .. })
        ));
    }
}

#[test]
fn the_deepest_values_compare() {
    let array = |core| nest("[", core, "]", DEPTH_CEILING - 3);
    check(&array("1"), &array("1.0"), &array("2"));
    check(&format!(r#"{{"$all":[{}]}}"#, array("1")), &array("1.0"), &array("2"));
}
