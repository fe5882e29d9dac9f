//! What queries in Lucene's syntax mean.

use chaise_text_index::analysis::{Analyzer, Analyzers};
use chaise_text_index::query::Query;
use chaise_text_index::syntax::{FieldKind, Operator, Parser, SyntaxError};

fn parse(default_operator: Operator, text: &str) -> Result<Query, SyntaxError> {
    let analyzers = Analyzers::default().with_field("any", Analyzer::for_language("auto").unwrap());
    let kind_of = |field: &str| match field {
        "n" => FieldKind::Number,
        "id" => FieldKind::Exact,
        "u" => FieldKind::Unknown,
        _ => FieldKind::Text,
    };
    Parser { default_operator, kind_of: &kind_of, ..Parser::new(&["d"], &analyzers) }.parse(text)
}

fn check(operator: Operator, cases: &[(&str, &str)]) {
    for (text, expected) in cases {
        assert_eq!(parse(operator, text).unwrap().to_string(), *expected, "{text}");
    }
}

#[test]
fn operators_mark_their_neighbours() {
    check(
        Operator::Or,
        &[
            ("x y", "d:x d:y"),
            ("x AND y OR z", "+d:x +d:y d:z"),
            ("x || y && z", "d:x +d:y +d:z"),
            ("+x -y !z NOT w", "+d:x -d:y -d:z -d:w"),
            ("x AND NOT y", "+d:x -d:y"),
            ("NOT x", "-d:x"),
            ("*:* -x", "*:* -d:x"),
            ("x AND (y z)^2", "+d:x +(d:y d:z)^2"),
            ("t:(x o:y)", "t:x o:y"),
            ("the AND x", "d:x"),
            ("x - ANDROID", "d:x d:android"),
        ],
    );
    check(
        Operator::And,
        &[("x y", "+d:x +d:y"), ("x y OR z", "+d:x d:y d:z"), ("wi-fi", "+d:wi +d:fi")],
    );
    assert_eq!(parse(Operator::Or, "the").unwrap(), Query::None);
}

#[test]
fn values_follow_their_field() {
    check(
        Operator::Or,
        &[
            (r#""the Lord of Rings"~2^3"#, r#"(d:"lord ? rings"~2)^3"#),
            ("Fo* F?x*s t:*", "d:fo* d:f?x*s t:*"),
            ("Fox~ fox~1 foxes~0.7", "d:fox~2 d:fox~1 d:foxes~1"),
            (r#"id:"A b" id:A\:\* id:\u0041/b"#, r"id:A\ b id:A\:\* id:A\/b"),
            (r#"t:[A TO "b c"} t:{* TO 5]"#, r"t:[a TO b\ c} t:[* TO 5]"),
            ("n:-1.5", "n:[-1.5 TO -1.5]"),
            ("n:{-Infinity TO 1e3]", "n:{-Infinity TO 1000]"),
            ("u:7", "u:7 u:[7 TO 7]"),
            ("u:[1 TO *] u:[1 TO nan]", "u:[1 TO *] u:[1 TO nan]"),
            ("t<int>:7 t<string>:Ab", "t:[7 TO 7] t:Ab"),
            ("t<date>:[1970-01-02 TO 1970-01-02T01:00:01+01:00]", "t:[86400000 TO 86401000]"),
        ],
    );
    assert!(matches!(parse(Operator::Or, "u:[1 TO 2]"), Ok(Query::NumberRange { .. })));
    assert!(matches!(parse(Operator::Or, "t:[1 TO 2]"), Ok(Query::TermRange { .. })));
    let readings = parse(Operator::Or, "any:Häuser").unwrap().to_string();
    assert!(readings.contains("any:häuser") && readings.contains("any:haus"), "{readings}");
}

#[test]
fn regular_expressions_are_translated() {
    for (written, expected) in [
        (r"/[MB]o\d{1,2}/", "[mb]o[0-9]{1,2}"),
        (r#"/^"a.b"\/$/"#, r"\^(a\.b)/\$"),
        ("/(a|b)*?/", "((a|b)*)?"),
        ("/v<08-10>/", "v((08|09|10))"),
    ] {
        let expected = Query::Regex { field: "d".into(), pattern: expected.into() };
        assert_eq!(parse(Operator::Or, written).unwrap(), expected);
    }
}

#[test]
fn errors_point_at_the_place() {
    for (text, character, cause) in [
        ("", 1, "the query ends"),
        ("é AND", 6, "expected a term"),
        ("OR x", 1, "found OR"),
        ("x (y", 3, "never closed"),
        ("x y)", 4, "closes nothing"),
        ("x \"y", 3, "never closed"),
        ("t:u:v", 4, "found :"),
        ("t:[1 2]", 6, "expected TO"),
        ("t:[1 TO 2", 10, "] or }"),
        ("x^", 3, "a number after ^"),
        ("x~1.5", 1, "whole number"),
        ("x\\", 1, "nothing follows"),
        ("\\u12", 1, "hexadecimal"),
        ("n:many", 3, "n takes a number"),
        ("n:1*", 3, "a value or a range"),
        ("x /(a/", 3, "not valid"),
    ] {
        let error = parse(Operator::Or, text).unwrap_err();
        assert_eq!(error.character, character, "{error}");
        assert!(error.reason.contains(cause), "{error}");
    }
}

#[test]
fn nesting_and_clauses_are_bounded() {
    let reason = |text: String| parse(Operator::Or, &text).unwrap_err().reason;
    assert!(reason("(".repeat(100_000)).contains("nest more than"));
    assert!(reason("x ".repeat(5000)).contains("clauses"));
    assert!(reason("x-".repeat(5000)).contains("clauses"));
}

#[test]
fn a_field_with_several_analyzers_matches_by_any() {
    let all = vec![Analyzer::keyword(), Analyzer::default(), Analyzer::named("english").unwrap()];
    let analyzers = Analyzers::from(Analyzer::any_of(all));
    let parse = |text| Parser::new(&["d"], &analyzers).parse(text).unwrap().to_string();
    assert_eq!(parse("Foxes"), "d:Foxes d:foxes d:fox");
    assert_eq!(parse("Fo*"), "d:Fo* d:fo*");
}
