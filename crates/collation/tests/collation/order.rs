//! Which value comes first.

use std::path::Path;

use chaise_collation::{Collation, compare, key, key_length};
use chaise_document::Json;
use chaise_document::json::normalize;
use rand::SeedableRng;
use rand::rngs::StdRng;

use crate::{COLLATIONS, json, quoted, random};

/// `values` are parted by white space, and equal ones are joined by `=`.
fn assert_ascending(collation: Collation, values: &str) {
    let groups = values.split_whitespace().enumerate();
    let ranked: Vec<_> = groups
        .flat_map(|(rank, group)| group.split('=').map(move |text| (rank, json(text))))
        .collect();
    for &(left_rank, left) in &ranked {
        for &(right_rank, right) in &ranked {
            let expected = left_rank.cmp(&right_rank);
            assert_eq!(collation.compare(left, right), expected, "{left} and {right}");
            assert_eq!(
                collation.key(left).cmp(&collation.key(right)),
                expected,
                "{left} and {right}"
            );
        }
    }
}

#[test]
fn types_sort_as_in_couchdb() {
    assert_ascending(
        Collation::Unicode,
        r#"null false true -1 2 "" "z" [] [null] [1]=[1.0] [1,null] ["x"] [[]] [[],1] [[1]] [{}]
           {} {"a":2} {"a":2,"z":0} {"a":[]} {"A":1} {"z":0,"a":2}"#,
    );
}

#[test]
fn strings_sort_by_letter_then_accent_then_case() {
    assert_ascending(
        Collation::Unicode,
        r#"""="\u0000" "\n" "_" "-" "," "\"" "\\" "~" "$" "1" "10" "2" "e" "E" "é" "É" "ea" "eB"
           "f" "ss" "ß" "st" "Z" "α" "я" "한" "中""#,
    );
    assert_eq!(key(json("\"e\u{301}\"")), key(json("\"\u{e9}\"")));
}

#[test]
fn a_high_character_ends_the_strings_with_a_prefix() {
    for high in ['\u{fff0}', '\u{ffff}'] {
        let values = format!(r#""ab" "ab😀" "abz" "ab中" "ab{high}" "ac""#);
        assert_ascending(Collation::Unicode, &values);
    }
}

#[test]
fn integers_are_exact_and_fractions_are_doubles() {
    for collation in COLLATIONS {
        assert_ascending(
            collation,
            "-1.7e308 -9007199254740994 -9007199254740993 -9007199254740992=-9007199254740993.0
             -1.5 -1 -5e-324 0=-0=0.0=-0.0=1e-999 5e-324 0.1=0.10000000000000001 1=1.0=10e-1
             999999999999999 1000000000000000=1E+15 9007199254740992=9007199254740993.0
             9007199254740993 9007199254740994 18446744073709551615
             18446744073709551616=1.8446744073709552e19 18446744073709551617
             999999999999999999999999999999 1000000000000000000000000000000
             1e30=1000000000000000019884624838656 1000000000000000019884624838657 1.7e308",
        );
    }
}

#[test]
fn raw_order_is_that_of_erlang_terms() {
    assert_ascending(
        Collation::Raw,
        r#"-1 1=1.0 false null true {} {"B":1} {"a":1} {"a":1,"b":1} [] [2] [null] ["a"]
           "" "\u0000" "\u0000\u0000" "\n" "B" "a" "a\u0000" "aa" "é" "中" "😀""#,
    );
}

#[test]
fn long_integers_sort_by_value() {
    let mut seeded = StdRng::seed_from_u64(1);
    for _ in 0..5000 {
        let (left, right) = (random::integer(&mut seeded), random::integer(&mut seeded));
        let by_key = key(json(&left.to_string())).cmp(&key(json(&right.to_string())));
        assert_eq!(by_key, left.cmp(&right), "{left} and {right}");
    }
}

#[test]
fn keys_agree_with_comparison_whatever_follows_them() {
    let mut seeded = StdRng::seed_from_u64(2);
    let mut values: Vec<_> = (0..3000).map(|_| random::value(&mut seeded, 2)).collect();
    values.extend((0..3000).map(|_| quoted(&random::text(&mut seeded))));
    for collation in COLLATIONS {
        let mut keyed: Vec<_> =
            values.iter().map(|text| (collation.key(json(text)), json(text))).collect();
        keyed.sort_by(|left, right| left.0.cmp(&right.0));
        for ((low_key, low), (high_key, high)) in keyed.iter().zip(&keyed[1..]) {
            assert_eq!(collation.compare(*low, *high), low_key.cmp(high_key), "{low} and {high}");
            assert!(low_key == high_key || !high_key.starts_with(low_key), "{low} and {high}");
        }
    }
}

#[test]
fn depth_costs_no_stack() {
    let nested = |inside| format!("{}{inside}{}", "[".repeat(200_000), "]".repeat(200_000));
    let (low, high) = (nested(1), nested(2));
    assert!(compare(json(&low), json(&high)).is_lt());
    let low_key = key(json(&low));
    assert!(low_key < key(json(&high)));
    assert_eq!(key_length(&low_key), Some(low_key.len()));
}

/// Run it with `--ignored`.
#[test]
#[ignore = "needs CHAISE_CONFORMANCE, the folder of answers recorded from CouchDB"]
fn recorded_views_are_in_order() -> Result<(), Box<dyn std::error::Error>> {
    let folder = std::env::var("CHAISE_CONFORMANCE")?;
    let mut row_count = 0;
    for line in std::fs::read_to_string(Path::new(&folder).join("collation.jsonl"))?.lines() {
        let step = normalize(line.as_bytes(), 64)?;
        let step = Json::new(&step);
        let Some(rows) = step.get("expect").and_then(|expect| expect.get("body")?.get("rows"))
        else {
            continue;
        };
        let sortable = |row: Json<'_>| {
            Some((key(row.get("key")?), row.get("id")?.bytes().to_vec(), row.to_string()))
        };
        let mut rows: Vec<_> = rows.elements().filter_map(sortable).collect();
        if line.contains("descending=true") {
            rows.reverse();
        }
        for pair in rows.windows(2) {
            assert!(pair[0] <= pair[1], "{} and {}", pair[0].2, pair[1].2);
        }
        row_count += rows.len();
    }
    assert!(row_count > 500);
    Ok(())
}
