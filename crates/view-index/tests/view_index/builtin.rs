//! The built-in reducers: CouchDB's answers, however the rows are grouped into calls.

use chaise_document::Json;
use chaise_storage::{Reducer, Reduction, Row};
use chaise_view_index::{Emitted, Reduce, Reduced, UnknownReduce};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

fn in_random_groups(reducer: &mut dyn Reducer, rows: &[Row], random: &mut StdRng) -> Reduction {
    if rows.len() == 1 || random.random_bool(0.2) {
        let rows: Vec<_> = rows.iter().map(|row| (&row.key[..], &row.value[..])).collect();
        return reducer.reduce(&rows).unwrap();
    }
    let chunks = rows.chunks(random.random_range(1..rows.len()));
    let mut parts = Vec::new();
    for rows in chunks {
        match in_random_groups(reducer, rows, random) {
            Reduction::Value(part) => parts.push(part),
            failure => return failure,
        }
    }
    reducer.rereduce(&parts.iter().map(Vec::as_slice).collect::<Vec<_>>()).unwrap()
}

/// The answers under several groupings, for rows with these values and the keys 0, 1, 2…
fn answers(name: &str, values: &str, is_limited: bool) -> Vec<String> {
    let layout = Emitted::default();
    let Ok(Reduce::Function(function)) = Reduce::builtin(name, layout, is_limited) else {
        panic!("{name} is no function");
    };
    let array = format!("[{values}]");
    let values: Vec<_> = Json::new(array.as_bytes()).elements().collect();
    let keys: Vec<_> = (0..values.len()).map(|key| key.to_string()).collect();
    let keys = keys.iter().map(|key| Json::new(key.as_bytes()));
    let rows = layout.rows("id", keys.zip(values)).unwrap();
    let mut random = StdRng::seed_from_u64(4);
    let answer = |_| {
        let reduction = in_random_groups(&mut *function.reducer().unwrap(), &rows, &mut random);
        match function.finalize(reduction).unwrap() {
            Reduced::Value(value) => String::from_utf8(value).unwrap(),
            Reduced::Error { name, reason } => format!("{name}: {reason}"),
        }
    };
    (0..if rows.len() > 1000 { 2 } else { 12 }).map(answer).collect()
}

#[track_caller]
fn answer(name: &str, values: &str) -> String {
    let mut answers = answers(name, values, true);
    answers.dedup();
    assert_eq!(answers.len(), 1, "{name} of {values} depends on the grouping: {answers:?}");
    answers.remove(0)
}

fn list(values: impl Iterator<Item = String>) -> String {
    values.collect::<Vec<_>>().join(",")
}

#[test]
fn sums_have_couchdb_s_shapes_and_notation() {
    for (values, sum) in [
        ("1,-5,2", "-2"),
        ("1.5,2.5", "4.0"),
        ("0.5,-0.5", "0.0"),
        ("0.1,0.2,0.3", "0.6"),
        ("1e+21,1e+21", "2e+21"),
        ("1e-7,1e-7", "2e-7"),
        ("1e+100,1.5,-1e+100", "1.5"),
        ("9007199254740992,1", "9007199254740993"),
        ("100000000000000000000,100000000000000000000,1", "200000000000000000001"),
        ("1,[1,2],3", "[5,2]"),
        ("[]", "[0]"),
        (r#"[1,"a"]"#, r#"[1,"a"]"#),
        (r#"{"b":1,"a":2}"#, r#"{"b":1,"a":2}"#),
        (r#"{"b":1,"a":2},{"c":{"x":[1]},"a":1},{"c":{"x":2}}"#, r#"{"a":3,"b":1,"c":{"x":[3]}}"#),
        (r#"{"a":"x"},{"b":1}"#, r#"{"a":"x","b":1}"#),
    ] {
        assert_eq!(answer("_sum", values), sum, "{values}");
    }
}

#[test]
fn what_cannot_be_added_is_named() {
    for (values, cause) in [
        (r#"1,"a",2"#, r#""a""#),
        ("null", "null"),
        (r#"[1,2],[1,"a"]"#, r#"["a"]"#),
        (r#"{"a":"x"},{"a":"y"}"#, r#""x""#),
        (r#"1,{"a":1}"#, "1"),
        (r#"{"a":1},1"#, "1"),
    ] {
        let error = answer("_sum", values);
        assert!(error.starts_with(r#"{"error":"builtin_reduce_error","reason":"The _sum"#));
        assert!(error.ends_with(&format!(r#""caused_by":{cause}}}"#)), "{error}");
    }
    assert!(answer("_sum", "1e+308,1e+308,1").contains("too large for a double"));
}

#[test]
fn a_sum_that_grows_with_the_rows_is_stopped_unless_the_limit_is_off() {
    let values = list((0..100).map(|row| format!(r#"{{"{row:01000}":1}}"#)));
    assert!(answers("_sum", &values, true).iter().all(|sum| sum.contains("must shrink")));
    assert!(answers("_sum", &values, false).iter().all(|sum| sum.len() == 100 * 1005 + 1));
}

#[test]
fn doubles_are_rounded_once() {
    let mut random = StdRng::seed_from_u64(7);
    for _ in 0..30 {
        // Each is a whole number of 2^-40, so integers hold the exact sum.
        let units: Vec<i128> = (0..40)
            .map(|_| random.random_range(-(1_i128 << 52)..1 << 52) << random.random_range(0..60))
            .collect();
        let double = |units: i128| units as f64 / 2_f64.powi(40);
        let values = list(units.iter().map(|&units| format!("{:e}", double(units))));
        assert_eq!(answer("_sum", &values).parse(), Ok(double(units.iter().sum())));
    }
}

#[test]
fn stats_cover_numbers_arrays_and_earlier_stats() {
    let stats = |sum, count, min, max, squares| {
        format!(r#"{{"sum":{sum},"count":{count},"min":{min},"max":{max},"sumsqr":{squares}}}"#)
    };
    assert_eq!(answer("_stats", "1,2.5"), stats("3.5", 2, "1", "2.5", "7.25"));
    let (first, second) = (stats("4", 2, "1", "3", "10"), stats("2", 2, "-2", "4", "20"));
    assert_eq!(answer("_stats", "[[1],-2],[[3],4]"), format!("[[{first}],{second}]"));
    assert_eq!(answer("_stats", &format!("{first},4")), stats("8", 3, "1", "4", "26"));
    let least = i64::MIN.to_string();
    assert_eq!(
        answer("_stats", &[least.as_str(); 4].join(",")),
        stats(
            "-36893488147419103232",
            4,
            &least,
            &least,
            "340282366920938463463374607431768211456"
        )
    );
    for values in [r#"1,"a""#, "null", "[1,2],[3]", "1,[1]", r#"{"sum":1}"#, "1e+200"] {
        assert!(answer("_stats", values).starts_with("invalid_value: "), "{values}");
    }
}

#[test]
fn values_are_picked_by_position_or_rank() {
    let values = r#"3,"a",3,[1],null,"B",1.5"#;
    assert_eq!(answer("_first", values), "3");
    assert_eq!(answer("_last", values), "1.5");
    assert_eq!(answer("_top_3", values), r#"[[1],"B","a"]"#);
    assert_eq!(answer("_bottom_4", values), r#"[null,1.5,3,"a"]"#);
    assert_eq!(answer("_top_100", "1,2,1"), "[2,1]");
}

#[test]
fn distinct_keys_are_estimated_closely_at_every_size() {
    for count in [1, 6, 500, 1500, 2500, 6000, 20_000] {
        let estimate = answer("_approx_count_distinct", &vec!["0"; count].join(","));
        assert!(estimate.parse::<usize>().unwrap().abs_diff(count) <= count / 16, "{estimate}");
    }
}

#[test]
fn unknown_names_are_refused() {
    let refusal = |name| Reduce::builtin(name, Emitted::default(), true).err();
    assert_eq!(refusal("_count\n"), None);
    assert_eq!(refusal("_foo"), Some(UnknownReduce::Name("_foo".to_owned())));
    assert_eq!(refusal("_top_x"), Some(UnknownReduce::RankInvalid));
    for name in ["_top_0", "_top_-1", "_bottom_101"] {
        assert_eq!(refusal(name), Some(UnknownReduce::RankOutOfRange));
    }
}
