//! The language and its bounds, in process. The server's tests cover the workers.

#![allow(clippy::unwrap_used)]

use chaise_jq::{FailureKind, Outcome, Program};

const DOCUMENT: &str = r#"{"title":"A b","n":1.0,"tags":["x",null,2],"o":{"a":[1,{}]}}"#;

#[track_caller]
fn run(text: &str) -> Outcome {
    let program = Program::compile(text).unwrap_or_else(|error| panic!("{text}: {error}"));
    program.run_one(DOCUMENT.as_bytes()).unwrap_or_else(|error| panic!("{text}: {error}"))
}

#[test]
fn programs_give_what_jq_gives() {
    for (text, expected) in [
        (r#".title | ascii_downcase | split(" ") | .[]"#, r#""a" "b""#),
        (".n, 4 / 2, 1.5, nan, (4 / 2 | tostring)", r#"1 2 1.5 null "2""#),
        ("empty, .missing[1:], .tags[2.5], .n.x?", "null 2"),
        (".tags | join(\"-\"), @csv, @tsv, length", r#""x--2" "\"x\",,2" "x\t\t2" 3"#),
        (r#"["a\"b", "", "c\td"] | @csv, @tsv"#, r#""\"a\"\"b\",\"\",\"c\td\"" "a\"b\t\tc\\td""#),
        (".n | IN(1, 2), IN(3), IN(1, 2; 2)", "true false true"),
        ("[{id: 1}] | INDEX(.id)", r#"{"1":{"id":1}}"#),
        (
            "[.o | tostream] | ., fromstream(.[])",
            r#"[[["a",0],1],[["a",1],{}],[["a",1]],[["a"]]] {"a":[1,{}]}"#,
        ),
        ("null | (.a.b[1] = 1), del(.a)", r#"{"a":{"b":[null,1]}} null"#),
        (r#"[{name: "a", value: false}] | from_entries"#, r#"{"a":false}"#),
        (r#"has("n"), (.title | contains("b"), index("b"), type)"#, r#"true true 2 "string""#),
        (r#".title | test("^a"; "i"), gsub("\\s"; "_"), [splits(" ")]"#, r#"true "A_b" ["A","b"]"#),
        (".o | tojson | fromjson | .a[0] += 1", r#"{"a":[2,{}]}"#),
        (r#"try (.tags[] |= error("no")) catch ."#, r#""no""#),
        (r#""2020-03-01T00:00:00Z" | fromdate | gmtime[0]"#, "2020"),
        ("[range(2000)] | map(. * 2) | sort | add", "3998000"),
    ] {
        let outputs = run(text).unwrap_or_else(|failure| panic!("{text}: {failure}"));
        assert_eq!(outputs.iter().collect::<Vec<_>>().join(" "), expected, "{text}");
    }
}

#[test]
fn errors_are_not_limits_and_have_short_reasons() {
    for text in
        ["1, error(\"no\")", ".title.x", "{(1): 2}", "reduce range(60) as $i (1; [., .]) | .a"]
    {
        let failure = run(text).unwrap_err();
        assert!(failure.reason.len() < 300, "{text}");
        assert!(failure.kind == FailureKind::Error || text.starts_with("reduce"), "{text}");
    }
}

#[test]
fn the_bounds_alone_stop_runaways_and_try_cannot_catch_them() {
    for text in [
        "repeat(1)",
        "range(1e18)",
        "def f: f; f",
        "last(repeat(1))",
        "def f: 1 + f; f",
        "last(range(1e18))",
        "last(range(0; 1; 0))",
        r#""x" * 10000000000"#,
        r#"reduce range(60) as $i ("x"; . + .)"#,
        "reduce range(60) as $i (3; . * .)",
        "reduce range(60) as $i (1; [., .])",
        "reduce range(60) as $i (1; [., .]) | tojson",
        "reduce range(60) as $i (1; [., .]) | . == .",
        "reduce range(60) as $i (1; [., .]) | [..]",
        "reduce range(5000) as $i (1; [.]) | tostring",
        "[] | .[10000000000] = 1",
        r#""a" | test("((a{100}){100}){100}")"#,
    ] {
        let failure = run(&format!("try ({text}) catch 0")).unwrap_err();
        assert_eq!(failure.kind, FailureKind::Limit, "{text}: {failure}");
    }
}

#[test]
fn compile_errors_point_at_the_place() {
    for (text, expected) in [
        (".a |\n  nope(1)", "nope/1 is not defined at line 2, column 3, near `nope(1)`"),
        (".a | ", "the end of the program"),
        ("(.a", "closing parenthesis"),
        ("$x", "the variable $x is not defined at line 1, column 1"),
        (r#"import "a" as a; 1"#, "nothing can be imported"),
        (r#"import "a" as $a; $a"#, "nothing can be imported"),
        (&"[".repeat(65), "deeper than 64 levels at line 1, column 65"),
        (&" ".repeat(20_000), "passes 16384 bytes"),
    ] {
        let message = Program::compile(text).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn nothing_but_the_document_can_be_read() {
    for text in
        ["env", "$ENV", "now", "input", "inputs", "halt", "halt_error", "debug", "localtime"]
    {
        let message = Program::compile(text).unwrap_err().to_string();
        assert!(message.contains("is not allowed"), "{message}");
    }
}

#[test]
fn the_longest_and_deepest_programs_compile() {
    let keys = (0..20).fold("1".to_owned(), |inner, _| format!(r#"{{"\({inner})"}}"#));
    for text in ["-".repeat(16_000) + "1", "1+".repeat(8000) + "1", ".|".repeat(8000) + ".", keys] {
        assert_eq!(Program::compile(&text).map(drop), Ok(()));
    }
}
