//! Lucene's syntax: a fault has a place in the query, and a query keeps to the limits.
#![no_main]

use std::sync::LazyLock;

use chaise_text_index::analysis::Analyzers;
use chaise_text_index::query::Query;
use chaise_text_index::syntax::{Limits, Operator, Parser};

static ANALYZERS: LazyLock<Analyzers> = LazyLock::new(Analyzers::default);
const LIMITS: Limits = Limits { depth_max: 8, clauses_max: 32 };

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let text = String::from_utf8_lossy(input);
    let outcomes = [Operator::Or, Operator::And].map(|default_operator| {
        Parser { default_operator, limits: LIMITS, ..Parser::new(&["default"], &ANALYZERS) }
            .parse(&text)
    });
    assert_eq!(outcomes[0].as_ref().err(), outcomes[1].as_ref().err());
    for outcome in outcomes {
        match outcome {
            Ok(query) => {
                assert!(count_leaves(&query) <= LIMITS.clauses_max);
                assert!(!query.to_string().is_empty());
            }
            Err(error) => assert!((1..=text.chars().count() + 1).contains(&error.character)),
        }
    }
});

fn count_leaves(query: &Query) -> usize {
    match query {
        Query::Boolean(clauses) => clauses.iter().map(|(_, query)| count_leaves(query)).sum(),
        Query::Boost(query, boost) => {
            assert!(boost.is_finite() && *boost >= 0.0);
            count_leaves(query)
        }
        _ => 1,
    }
}
