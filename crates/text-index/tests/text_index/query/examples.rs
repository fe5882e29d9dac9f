//! Distances, highlights, rewriting and refusals, by example.

use std::time::Duration;

use chaise_text_index::analysis::Analyzer;
use chaise_text_index::query::{
    Bookmark, Distance, HighlightOptions, Highlighter, Query, Request, SearchError, SearchLimits,
    Sort, SortBy, SortValue,
};

use super::corpus::{Corpus, Item};

async fn corpus(items: impl IntoIterator<Item = (&str, Item)>) -> Corpus {
    Corpus::new(items.into_iter().map(|(id, item)| (id.into(), vec![item])).collect()).await
}

fn wildcard(pattern: &str) -> Query {
    Query::Wildcard { field: "text".into(), pattern: pattern.into() }
}

fn regex(pattern: &str) -> Query {
    Query::Regex { field: "text".into(), pattern: pattern.into() }
}

#[tokio::test]
async fn distance_puts_the_nearest_first_and_the_placeless_last() {
    let at = |place| Item { place, ..Item::default() };
    let (paris, rome) = (Some((2.3522, 48.8566)), Some((12.4964, 41.9028)));
    let corpus = corpus([("nowhere", at(None)), ("rome", at(rome)), ("paris", at(paris))]).await;
    let london = Distance {
        longitude_field: "lon".into(),
        latitude_field: "lat".into(),
        longitude: -0.1276,
        latitude: 51.5072,
        is_in_miles: false,
    };
    let mut request = Request::new(Query::All);
    request.sort = vec![Sort { by: SortBy::Distance(london), is_descending: false }];
    let hits = corpus.searcher().search(&request).unwrap().hits;
    assert_eq!(hits.iter().map(|hit| &hit.id).collect::<Vec<_>>(), ["paris", "rome", "nowhere"]);
    assert!(matches!(hits[0].order[0], SortValue::Number(km) if (343.0..345.0).contains(&km)));
    request.after = Some(hits[1].bookmark());
    assert_eq!(corpus.searcher().search(&request).unwrap().hits, hits[2..]);
}

#[tokio::test]
async fn rewriting_names_the_terms_of_a_pattern() {
    let corpus = corpus([("1", Item::text("cat car a:b")), ("2", Item::text("cat dog"))]).await;
    let query = Query::all_of([wildcard("ca?"), Query::term("text", "a:b").negated()]);
    let (rewritten, frequencies) = corpus.searcher().rewrite(&query).unwrap();
    assert_eq!(rewritten.to_string(), r"+(text:car text:cat) +(+*:* -text:a\:b)");
    let frequencies: Vec<_> = frequencies.iter().map(|f| (&*f.text, f.entries)).collect();
    assert_eq!(frequencies, [("a:b", 1), ("car", 1), ("cat", 2)]);
}

#[tokio::test]
async fn a_request_over_a_limit_is_refused_with_its_cause() {
    let corpus = corpus([("1", Item::text("a")), ("2", Item::text("a"))]).await;
    let limits = SearchLimits { hits_max: 1, ..SearchLimits::default() };
    let refusal = |request: Request| match corpus.limited(limits).search(&request) {
        Err(SearchError::Refused(reason)) => reason,
        other => panic!("{other:?}"),
    };
    let cases = [
        ((0..200).fold(Query::All, |query, _| query.negated()), "max_depth"),
        (Query::any_of(vec![Query::term("text", "a"); 5000]), "max_clauses"),
        (wildcard(&"a*".repeat(1000)), "max_pattern_size"),
        (wildcard(&format!("*a{}", "?".repeat(40))), "too complex"),
        (regex("[ab]*a[ab]{40}"), "too complex"),
        (regex("((a{999}){999}){999}"), "too complex"),
        (regex("(a"), "unclosed group"),
        (Query::Boost(Box::new(Query::All), f32::NAN), "boost"),
        (Query::All, "max_hits"),
    ];
    for (query, cause) in cases {
        let reason = refusal(Request::new(query));
        assert!(reason.contains(cause), "{reason}");
    }

    let mut request = Request::new(Query::All);
    request.after = Some(corpus.searcher().search(&request).unwrap().hits[0].bookmark());
    request.sort = vec![Sort { by: SortBy::Id, is_descending: false }];
    assert!(refusal(request).contains("different sort"));
    assert!(Bookmark::decode("W10").is_err());

    let hurried = corpus.limited(SearchLimits { duration_max: Duration::ZERO, ..limits });
    assert!(matches!(hurried.search(&Request::new(Query::All)), Err(SearchError::TimedOut(0))));
}

#[test]
fn highlights_mark_what_matched_and_keep_text_as_text() {
    let fragments = |query: &Query, options: &HighlightOptions, text| {
        let highlighter = Highlighter::new(query, "text", options, &SearchLimits::default());
        highlighter.unwrap().fragments(text, &Analyzer::named("simple").unwrap())
    };
    let html = HighlightOptions::default();
    let stars = HighlightOptions { pre_tag: "*".into(), post_tag: "*".into(), number: 2, size: 14 };
    let fox = Query::term("text", "fox");
    assert_eq!(
        fragments(&fox, &html, "<b>Fox</b> & é"),
        ["&lt;b&gt;<em>Fox</em>&lt;/b&gt; &amp; é"]
    );
    assert_eq!(fragments(&fox, &stars, "<b>Fox & é"), ["<b>*Fox* & é"]);
    assert!(fragments(&fox.clone().negated(), &html, "fox").is_empty());
    assert!(fragments(&Query::term("other", "fox"), &html, "fox").is_empty());

    let terms = vec![(0, "red".into()), (1, "fox".into())];
    let phrase = Query::Phrase { field: "text".into(), terms, slop: 0 };
    assert_eq!(fragments(&phrase, &html, "fox, red fox"), ["fox, <em>red</em> <em>fox</em>"]);

    let either = Query::any_of([fox, wildcard("h?n")]);
    let text = "a fox ran away over the hill hen and fox";
    assert_eq!(fragments(&either, &stars, text), [" *hen* and *fox*", "a *fox* ran away"]);
}
