//! Ranges hold the values that they name, with an id after each.

use std::ops::Range;

use chaise_collation::{Collation, array_prefix, key, starting_with};
use chaise_document::json::Kind;
use rand::SeedableRng;
use rand::rngs::StdRng;

use crate::{COLLATIONS, json, quoted, random};

fn holds(collation: Collation, range: &Range<Vec<u8>>, value: &str) -> bool {
    let key = collation.key(json(value));
    let is_inside = range.contains(&key);
    assert_eq!(range.contains(&[&key[..], &[0xff; 4]].concat()), is_inside, "{value}");
    is_inside
}

#[test]
fn ranges_of_types_and_of_values_are_exact() {
    let mut seeded = StdRng::seed_from_u64(3);
    let values: Vec<_> = (0..120).map(|_| random::value(&mut seeded, 1)).collect();
    for collation in COLLATIONS {
        for chosen in values.iter().map(|text| json(text)) {
            let (same_type, equal) =
                (collation.type_range(chosen.kind()), collation.value_range(chosen));
            for other in &values {
                let kinds = (chosen.kind(), json(other).kind());
                let is_between = collation == Collation::Raw && kinds == (Kind::Bool, Kind::Null);
                assert_eq!(holds(collation, &same_type, other), kinds.0 == kinds.1 || is_between);
                assert_eq!(
                    holds(collation, &equal, other),
                    collation.compare(chosen, json(other)).is_eq()
                );
            }
        }
    }
}

#[test]
fn an_array_prefix_holds_the_arrays_that_begin_with_it() {
    for collation in COLLATIONS {
        let range = collation.array_prefix_range([json("1"), json(r#""a""#)]);
        for inside in [r#"[1,"a"]"#, r#"[1.0,"a",null]"#, r#"[1,"a",{"z":[]},"z"]"#] {
            assert!(holds(collation, &range, inside), "{inside}");
        }
        for outside in ["1", "[]", "[1]", r#"[1,"A"]"#, r#"[1,"aa"]"#, r#"[[1,"a"]]"#] {
            assert!(!holds(collation, &range, outside), "{outside}");
        }
    }
}

#[test]
fn groups_are_those_of_group_level() {
    let groups: [&[&str]; 6] = [
        &["1", "1.0"],
        &["[]"],
        &["[1]"],
        &["[1,2]", "[1,2,3]", "[1,2,[4],5]"],
        &["[1,[2]]", "[1,[2],3]"],
        &[r#"{"a":1,"b":2}"#],
    ];
    for group in groups {
        for member in group {
            let row = [key(json(member)), b"id".to_vec()].concat();
            let range = starting_with(array_prefix(&row, 2).unwrap().to_vec());
            for other in groups.concat() {
                let is_inside = holds(Collation::Unicode, &range, other);
                assert_eq!(is_inside, group.contains(&other), "{member} and {other}");
            }
        }
    }
}

#[test]
fn a_string_prefix_holds_every_string_that_begins_with_it() {
    let mut seeded = StdRng::seed_from_u64(4);
    for _ in 0..20_000 {
        let prefix = random::text(&mut seeded);
        let whole = quoted(&format!("{prefix}{}", random::text(&mut seeded)));
        for collation in COLLATIONS {
            let range = collation.string_prefix_range(&prefix);
            assert!(holds(collation, &range, &whole), "{prefix:?} and {whole:?}");
        }
    }
}

#[test]
fn a_string_prefix_leaves_other_letters_out() {
    for collation in COLLATIONS {
        for (prefix, outside) in
            [("Par", "Pa"), ("Par", "Paq"), ("Par", "Pas"), ("Мос", "Мот"), ("中", "文")]
        {
            assert!(!holds(collation, &collation.string_prefix_range(prefix), &quoted(outside)));
        }
        assert!(!holds(collation, &collation.string_prefix_range(""), "[]"));
    }
}
