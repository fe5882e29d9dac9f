//! Random searches of an index with several segments and deletions, against the model.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;

use chaise_text_index::query::{
    Bookmark, Grouping, Hit, LabelledRange, Query, Request, SortBy, SortValue,
};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::corpus::{Corpus, Documents, Item};
use super::model;

type Name = (String, u64);

async fn edited(seed: u64) -> (Corpus, StdRng) {
    let mut random = StdRng::seed_from_u64(seed);
    let mut corpus = Corpus::new(model::documents(&mut random, 200)).await;
    for _ in 0..12 {
        corpus.write(model::documents(&mut random, 40));
    }
    (corpus, random)
}

/// Every match of `request`, in the order of its sort.
fn expected<'a>(documents: &'a Documents, request: &Request) -> Vec<(Name, &'a Item)> {
    let prefix = request.partition.as_ref().map_or(String::new(), |name| format!("{name}:"));
    let mut found = Vec::new();
    for (id, items) in documents.iter().filter(|(id, _)| id.starts_with(&prefix)) {
        found.extend((0..).zip(items).map(|(entry, item)| ((id.clone(), entry), item)));
    }
    found.retain(|(_, item)| {
        let has_one = |values: &[String]| values.iter().any(|value| item.tags.contains(value));
        model::matches(&request.query, item) && request.drilldown.iter().all(|d| has_one(&d.1))
    });
    found.sort_by(|a, b| model::compare(&request.sort, a.1, b.1));
    found
}

fn names(hits: &[Hit]) -> Vec<Name> {
    hits.iter().map(|hit| (hit.id.clone(), hit.entry)).collect()
}

fn page(found: &[(Name, &Item)], request: &Request) -> Vec<Name> {
    found.iter().skip(request.skip).take(request.limit).map(|(name, _)| name.clone()).collect()
}

fn request(random: &mut StdRng) -> Request {
    let mut request = Request::new(model::query(random, 3));
    request.sort = model::sort(random);
    (request.skip, request.limit) = (random.random_range(0..3), random.random_range(0..60));
    request.partition = random.random_bool(0.2).then(|| model::word(random));
    if random.random_bool(0.2) {
        request.drilldown = vec![("tag".into(), vec![model::word(random), model::word(random)])];
    }
    request
}

#[tokio::test]
async fn hits_totals_and_facets_agree_with_the_model() {
    for seed in 0..3 {
        let (corpus, mut random) = edited(seed).await;
        let documents = corpus.documents();
        for _ in 0..300 {
            let mut request = request(&mut random);
            request.counts = vec!["tag".into()];
            let (lower, upper) = (Bound::Excluded(0.0), Bound::Included(1.5));
            let range = LabelledRange { label: "low".into(), lower, upper };
            request.ranges = vec![("n".into(), vec![range])];
            let results = corpus.searcher().search(&request).unwrap();

            let found = expected(&documents, &request);
            assert_eq!(results.total, found.len() as u64, "{}", request.query);
            assert_eq!(names(&results.hits), page(&found, &request), "{request:?}");
            let mut counts = BTreeMap::new();
            for tag in found.iter().flat_map(|(_, item)| BTreeSet::from_iter(&item.tags)) {
                *counts.entry(tag.clone()).or_default() += 1;
            }
            assert_eq!(results.counts["tag"], counts);
            let low = found.iter().filter(|f| f.1.numbers.iter().any(|n| *n > 0.0 && *n <= 1.5));
            assert_eq!(results.ranges["n"]["low"], low.count() as u64);
        }
    }
}

#[tokio::test]
async fn groups_agree_with_the_model() {
    let (corpus, mut random) = edited(4).await;
    let documents = corpus.documents();
    for _ in 0..150 {
        let mut request = request(&mut random);
        let (sort, limit) = (model::sort(&mut random), random.random_range(0..12));
        let by_group_sort = Request { sort: sort.clone(), ..request.clone() };
        request.grouping =
            Some(Grouping { by: SortBy::String("tag".into()), sort, skip: 1, limit });
        let groups = corpus.searcher().search(&request).unwrap().groups;

        let value = |item: &Item| item.tags.iter().min().cloned();
        let mut seen = BTreeSet::new();
        let values = expected(&documents, &by_group_sort).into_iter().map(|(_, item)| value(item));
        let values = values.filter(|value| seen.insert(value.clone())).skip(1).take(limit);
        let wanted = values.map(|by| {
            let mut members = expected(&documents, &request);
            members.retain(|(_, item)| value(item) == by);
            let by = by.map_or(SortValue::Missing, SortValue::String);
            (by, members.len() as u64, page(&members, &request))
        });
        let groups = groups.into_iter().map(|group| (group.by, group.total, names(&group.hits)));
        assert_eq!(groups.collect::<Vec<_>>(), wanted.collect::<Vec<_>>(), "{request:?}");
    }
}

/// Pages alternate between two indexes of the same documents, whose segments differ.
#[tokio::test]
async fn bookmarks_return_each_hit_once_whatever_the_segments() {
    let (corpus, mut random) = edited(5).await;
    let rebuilt = Corpus::new(corpus.documents()).await;
    let searchers = [corpus.searcher(), rebuilt.searcher()];
    for round in 0..120 {
        let mut request = Request::new(model::query(&mut random, 2));
        request.sort = if round % 2 == 0 { Vec::new() } else { model::sort(&mut random) };
        (request.limit, request.with_stored) = (usize::MAX, false);
        let all = searchers[0].search(&request).unwrap().hits;

        request.limit = random.random_range(5..40);
        let mut paged = Vec::new();
        for searcher in searchers.iter().cycle().take(all.len() / request.limit + 2) {
            paged.extend(searcher.search(&request).unwrap().hits);
            let bookmark = paged.last().map(|hit| hit.bookmark().encode());
            request.after = bookmark.map(|text| Bookmark::decode(&text).unwrap());
        }
        assert_eq!(paged, all, "{request:?}");

        let after = all.first().map(Hit::bookmark);
        let mut walk = searchers[1].walk(&request.query, None, &request.sort, after).unwrap();
        let batches = std::iter::repeat_with(|| walk.next_batch().unwrap());
        let walked: Vec<_> = batches.take_while(|batch| !batch.is_empty()).flatten().collect();
        assert_eq!(walked, all.get(1..).unwrap_or_default());
    }
}

#[tokio::test]
async fn scores_are_bm25_over_the_live_entries() {
    let (corpus, _) = edited(6).await;
    let documents = corpus.documents();
    let items: Vec<_> = documents.values().flatten().collect();
    let total = items.len() as f64;
    let average = items.iter().map(|item| item.words.len()).sum::<usize>() as f64 / total;
    let results = corpus.searcher().search(&Request::new(Query::term("text", "ab"))).unwrap();
    let rarity = (1.0 + (total - results.total as f64 + 0.5) / (results.total as f64 + 0.5)).ln();
    assert_eq!(results.hits.len(), 25);
    assert!(results.hits.is_sorted_by(|a, b| a.score >= b.score));
    for hit in results.hits {
        let words = &documents[&hit.id][hit.entry as usize].words;
        let uses = words.iter().filter(|word| *word == "ab").count() as f64;
        let score = rarity * uses / (uses + 1.2 * (0.25 + 0.75 * words.len() as f64 / average));
        assert!((f64::from(hit.score) - score).abs() < 1e-4, "{} is not {score}", hit.score);
        assert_eq!(hit.stored, [("text".to_owned(), words.join(" ").into())]);
    }
}
