//! What a query means, worked out the slow and obvious way, and random queries and documents.

use std::cmp::Ordering;
use std::ops::{Bound, RangeBounds};

use chaise_text_index::query::{Occur, Query, Sort, SortBy};
use rand::RngExt;
use rand::rngs::StdRng;

use super::corpus::{Documents, Item};

const WORDS: [&str; 9] = ["a", "ab", "ba", "abc", "acb", "b", "é", "aé", "cab"];

pub fn matches(query: &Query, item: &Item) -> bool {
    let terms = if query.field() == Some("tag") { &item.tags } else { &item.words };
    let any = |test: &dyn Fn(&String) -> bool| terms.iter().any(test);
    let letters = |text: &str| text.chars().collect::<Vec<_>>();
    match query {
        Query::All => true,
        Query::None => false,
        Query::Term { text, .. } => terms.contains(text),
        Query::Phrase { terms: phrase, slop, .. } => has_phrase(terms, phrase, *slop, &[]),
        Query::Prefix { prefix, .. } => any(&|term| term.starts_with(prefix)),
        Query::Wildcard { pattern, .. } => any(&|term| fits(&letters(pattern), &letters(term))),
        Query::Regex { pattern, .. } => any(&|term| pattern.split('|').any(|word| word == term)),
        Query::Fuzzy { text, distance, .. } => {
            any(&|term| edits(&letters(text), &letters(term)) <= usize::from(*distance))
        }
        Query::TermRange { lower, upper, .. } => {
            any(&|term| (lower.clone(), upper.clone()).contains(term))
        }
        Query::NumberRange { lower, upper, .. } => {
            item.numbers.iter().any(|number| (*lower, *upper).contains(number))
        }
        Query::Exists { field } if field == "n" => !item.numbers.is_empty(),
        Query::Exists { .. } => !terms.is_empty(),
        Query::Boost(query, _) => matches(query, item),
        Query::Boolean(clauses) => {
            let is_kept = clauses.iter().all(|(occur, query)| match occur {
                Occur::Must | Occur::Filter => matches(query, item),
                Occur::MustNot => !matches(query, item),
                Occur::Should => true,
            });
            is_kept && clauses.iter().any(|(occur, q)| *occur != Occur::MustNot && matches(q, item))
        }
    }
}

fn has_phrase(words: &[String], phrase: &[(u32, String)], slop: u32, taken: &[usize]) -> bool {
    let Some((_, term)) = phrase.get(taken.len()) else {
        let shifts = taken.iter().zip(phrase).map(|(at, term)| *at as i64 - i64::from(term.0));
        return shifts.clone().max().unwrap() - shifts.min().unwrap() <= slop.into();
    };
    let mut free = (0..words.len()).filter(|at| words[*at] == *term && !taken.contains(at));
    free.any(|at| has_phrase(words, phrase, slop, &[taken, &[at]].concat()))
}

fn fits(pattern: &[char], text: &[char]) -> bool {
    match pattern {
        [] => text.is_empty(),
        ['*', rest @ ..] => (0..=text.len()).any(|skip| fits(rest, &text[skip..])),
        [first, rest @ ..] => {
            text.first().is_some_and(|own| *first == '?' || own == first) && fits(rest, &text[1..])
        }
    }
}

fn edits(a: &[char], b: &[char]) -> usize {
    if a.is_empty() || b.is_empty() {
        return a.len() + b.len();
    }
    let replaced = edits(&a[1..], &b[1..]) + usize::from(a[0] != b[0]);
    let least = replaced.min(edits(&a[1..], b) + 1).min(edits(a, &b[1..]) + 1);
    let is_swap = a.get(1) == Some(&b[0]) && b.get(1) == Some(&a[0]);
    if is_swap { least.min(edits(&a[2..], &b[2..]) + 1) } else { least }
}

/// Compares two items by a sort of `tag` and `n`.
pub fn compare(sort: &[Sort], a: &Item, b: &Item) -> Ordering {
    fn by<T: Ord>(sort: &Sort, a: impl Iterator<Item = T>, b: impl Iterator<Item = T>) -> Ordering {
        if sort.is_descending { b.max().cmp(&a.max()) } else { a.min().cmp(&b.min()) }
    }
    let halves = |number: &f64| (number * 2.0) as i64;
    let orderings = sort.iter().map(|sort| match sort.by {
        SortBy::String(_) => by(sort, a.tags.iter(), b.tags.iter()),
        _ => by(sort, a.numbers.iter().map(halves), b.numbers.iter().map(halves)),
    });
    orderings.fold(Ordering::Equal, Ordering::then)
}

pub fn word(random: &mut StdRng) -> String {
    WORDS[random.random_range(0..WORDS.len())].into()
}

fn number(random: &mut StdRng) -> f64 {
    f64::from(random.random_range(-4..5)) / 2.0
}

fn several<T>(random: &mut StdRng, most: usize, mut make: impl FnMut(&mut StdRng) -> T) -> Vec<T> {
    (0..random.random_range(0..=most)).map(|_| make(random)).collect()
}

pub fn bound<T>(random: &mut StdRng, make: fn(&mut StdRng) -> T) -> Bound<T> {
    match random.random_range(0..3) {
        0 => Bound::Included(make(random)),
        1 => Bound::Excluded(make(random)),
        _ => Bound::Unbounded,
    }
}

pub fn documents(random: &mut StdRng, most: usize) -> Documents {
    let item = |random: &mut StdRng| Item {
        words: several(random, 7, word),
        tags: several(random, 2, word),
        numbers: several(random, 2, number),
        place: None,
    };
    let document = |random: &mut StdRng| {
        let id = format!("{}:{}", word(random), random.random_range(0..30));
        (id, several(random, 2, item))
    };
    (0..random.random_range(1..=most)).map(|_| document(random)).collect()
}

pub fn sort(random: &mut StdRng) -> Vec<Sort> {
    let key = |random: &mut StdRng| Sort {
        by: if random.random() { SortBy::String("tag".into()) } else { SortBy::Number("n".into()) },
        is_descending: random.random(),
    };
    (0..random.random_range(1..3)).map(|_| key(random)).collect()
}

pub fn query(random: &mut StdRng, depth: usize) -> Query {
    let field = if random.random_bool(0.7) { "text" } else { "tag" }.to_owned();
    let text = word(random);
    match random.random_range(0..if depth == 0 { 12 } else { 24 }) {
        0 => {
            if random.random_bool(0.8) {
                Query::All
            } else {
                Query::None
            }
        }
        1 | 2 => Query::Term { field, text },
        3 | 4 => {
            let mut terms = vec![(0, text), (1, word(random))];
            terms.extend(several(random, 1, |random| (random.random_range(2..4), word(random))));
            Query::Phrase { field: "text".into(), terms, slop: random.random_range(0..4) }
        }
        5 => Query::Prefix { field, prefix: text },
        6 => {
            let piece = |random: &mut StdRng| ["*", "?", "a", "b"][random.random_range(0..4)];
            Query::Wildcard { field, pattern: several(random, 3, piece).concat() }
        }
        7 => Query::Regex { field, pattern: format!("{text}|{}", word(random)) },
        8 => Query::Fuzzy { field, text, distance: random.random_range(0..3) },
        9 => Query::TermRange { field, lower: bound(random, word), upper: bound(random, word) },
        10 => {
            let (lower, upper) = (bound(random, number), bound(random, number));
            Query::NumberRange { field: "n".into(), lower, upper }
        }
        11 => Query::Exists { field: if random.random() { field } else { "n".into() } },
        12 => Query::Boost(Box::new(query(random, depth - 1)), 2.5),
        _ => Query::Boolean(several(random, 4, |random| {
            let occurs = [Occur::Must, Occur::Should, Occur::Should, Occur::MustNot, Occur::Filter];
            (occurs[random.random_range(0..5)], query(random, depth - 1))
        })),
    }
}
