//! The normaliser, and reading what it writes.

use chaise_document::Json;
use chaise_document::json::{DEPTH_CEILING, JsonError, normalize};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

fn normal(text: &str) -> String {
    String::from_utf8(normalize(text.as_bytes(), 64).unwrap()).unwrap()
}

#[test]
fn white_space_goes_while_order_and_number_text_stay() {
    assert_eq!(
        normal(
            " {\n\"b\" : [ 1.50 , -0 , 1E+3 , { } , [ ] ] ,\t\"a \" : 12345678901234567890123 }\r\n"
        ),
        r#"{"b":[1.50,-0,1E+3,{},[]],"a ":12345678901234567890123}"#
    );
}

#[test]
fn equal_strings_get_equal_bytes() {
    assert_eq!(
        normal(r#""\u0041\/\u00E9\uD83D\ude00\u0022\u005c\u000A\u001F\u0000\t""#),
        r#""A/é😀\"\\\n\u001f\u0000\t""#
    );
}

#[test]
fn the_last_of_repeated_keys_stays() {
    assert_eq!(normal(r#"{"a":1,"b":2,"a":3}"#), r#"{"b":2,"a":3}"#);
    assert_eq!(
        normal(r#"{ "a" : 1, "\u0061" : { "x":1, "x":[2] }, "c":0 }"#),
        r#"{"a":{"x":[2]},"c":0}"#
    );
    assert_eq!(normal(r#"[{"a":{"a":1}},{"a":2}]"#), r#"[{"a":{"a":1}},{"a":2}]"#);
    let many = (0..100).map(|index| format!(r#""k{index}":0"#)).collect::<Vec<_>>().join(",");
    assert_eq!(normal(&format!(r#"{{"k99":1,{many}}}"#)), format!("{{{many}}}"));
}

#[test]
fn a_refusal_names_its_cause_and_place() {
    let cases: [(&[u8], &str); 21] = [
        (b"", "unexpected end of the input at byte 0"),
        (b"{\"a\":\"b", "unexpected end of the input at byte 7"),
        (b"\"a\xff\"", "invalid UTF-8 at byte 2"),
        (b"\"\xc0\x80\"", "invalid UTF-8 at byte 1"),
        (b"\"\xed\xa0\x80\"", "invalid UTF-8 at byte 1"),
        (b"\xef\xbb\xbf{}", "UTF-8 byte order mark (BOM) at byte 0"),
        (b"{\0}\0", "UTF-16 text instead of UTF-8 at byte 0"),
        (br#""\ud83d""#, "lone UTF-16 surrogate in a string at byte 1"),
        (br#""\ude00\ud83d""#, "lone UTF-16 surrogate in a string at byte 1"),
        (br#""\ud83d\u0041""#, "lone UTF-16 surrogate in a string at byte 1"),
        (br#""\u12g4""#, "a \\u escape without four hexadecimal digits at byte 1"),
        (br#""\x""#, "unknown escape in a string at byte 1"),
        (b"\"a\nb\"", "unescaped control character in a string at byte 2"),
        (b"[1,]", "expected a value at byte 3"),
        (b"[1}", "expected ',' or ']' at byte 2"),
        (b"{\"a\":1,}", "expected a key in double quotes at byte 7"),
        (b"{\"a\" 1}", "expected ':' at byte 5"),
        (b"{} x", "data after the end of the value at byte 3"),
        (b"01", "leading zero in a number at byte 0"),
        (b"[1.]", "expected a digit at byte 3"),
        (b"1e999", "number too large for a double at byte 0"),
    ];
    for (input, expected) in cases {
        assert_eq!(normalize(input, 64).unwrap_err().to_string(), expected);
    }
}

#[test]
fn depth_is_limited() {
    let nested = |depth| ["[".repeat(depth), "]".repeat(depth)].concat().into_bytes();
    assert_eq!(normalize(&nested(3), 3), Ok(nested(3)));
    assert_eq!(normalize(&nested(4), 3), Err(JsonError::TooDeep { depth_max: 3, offset: 3 }));
    assert_eq!(
        normalize(&nested(100_000), usize::MAX),
        Err(JsonError::TooDeep { depth_max: DEPTH_CEILING, offset: DEPTH_CEILING })
    );
}

#[test]
fn members_are_found_past_brackets_and_quotes_in_strings() {
    let json = Json::new(br#"{"a":["]",{"b":"\\"}],"q\"":"x\ny","b":-9223372036854775808}"#);
    assert_eq!(json.get("a").unwrap().elements().count(), 2);
    assert_eq!(json.get("q\"").and_then(Json::as_str).as_deref(), Some("x\ny"));
    assert_eq!(json.get("b").and_then(Json::as_i64), Some(i64::MIN));
    assert_eq!(json.get("c"), None);
}

#[test]
fn mistyped_documents_are_judged_as_serde_json_judges_them() {
    const SAMPLE: &str = r#"{"a": [1, -2.5e3, true, null, {}], "b": {"a": "é\n\ud83d\ude00", "b": []}, "\u0061": "long enough"}"#;
    const TYPED: &[u8] = b"{}[]\",:\\ ab19.eu\n\xc3";
    let mut random = StdRng::seed_from_u64(1);
    let mut accepted = 0;
    for _ in 0..10_000 {
        let mut input = SAMPLE.as_bytes().to_vec();
        for _ in 0..random.random_range(1..3) {
            let at = random.random_range(0..input.len());
            let typed = TYPED[random.random_range(0..TYPED.len())];
            match random.random_range(0..3) {
                0 => input[at] = typed,
                1 => input.insert(at, typed),
                _ => drop(input.drain(at..=at)),
            }
        }
        let output = normalize(&input, 64).ok();
        let value = output.as_deref().map(|output| Json::new(output).to_value());
        let expected = serde_json::from_slice::<Value>(&input).ok();
        assert_eq!(value, expected, "{}", String::from_utf8_lossy(&input));
        if let Some(output) = output {
            assert_eq!(normalize(&output, 64).as_ref(), Ok(&output));
            accepted += 1;
        }
    }
    assert!(accepted > 500);
}
