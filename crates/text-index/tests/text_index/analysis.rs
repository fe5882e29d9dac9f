//! The terms that each analyzer gives.

use chaise_text_index::analysis::{Analyzer, Analyzers};
use serde_json::json;

fn terms(name: &str, text: &str) -> String {
    Analyzer::named(name).unwrap().terms(text).join("|")
}

#[test]
fn analyzers_give_their_terms() {
    for (name, text, expected) in [
        ("standard", "The QUICK-fox's 3.14, a_b", "quick|fox's|3.14|a_b"),
        ("standard", "kim@example.com", "kim|example.com"),
        ("standard", "Ärger—im Café!", "ärger|im|café"),
        ("keyword", "The Fox", "The Fox"),
        ("whitespace", " The\tred-fox ", "The|red-fox"),
        ("simple", "The r2d2 Café", "the|r|d|café"),
        ("simple_asciifolding", "Crème Straße", "creme|strasse"),
        ("email", "To <Kim.L@example.com>, hi", "kim.l@example.com|hi"),
        ("email", "(see https://example.com/a?b=1).", "see|https://example.com/a?b=1"),
        ("classic", "U.S.A. AT&T Kim's wi-fi x-15/b", "usa|at&t|kim|wi|fi|x-15/b"),
        ("classic", "k.l@example.com example.com.", "k.l@example.com|example.com"),
        ("english", "The dog's running shoes", "dog|run|shoe"),
        ("german", "Die Häuser", "haus"),
        ("french", "L'avion et les chevaux", "avion|cheval"),
        ("russian", "и книги", "книг"),
        ("portugese", "os gatos", "gat"),
        ("turkish", "IRMAK İzmir'de", "ırmak|izmir"),
        ("chinese", "我喜欢北京。", "我|喜欢|北京"),
        ("japanese", "東京の天気、ＡＢＣ", "東京|の|天気|abc"),
        ("thai", "ทุกสองสัปดาห์", "ทุก|สอง|สัปดาห์"),
        ("latvian", "Labas Grāmatas", "labas|grāmatas"),
    ] {
        assert_eq!(terms(name, text), expected, "{name}");
    }
}

#[test]
fn the_ascii_path_agrees_with_unicode_rules() {
    let alphabet = ["a", "7", "_", ".", ",", ";", ":", "'", "-", "\"", "@"];
    let analyzer = Analyzer::nouveau("standard").unwrap();
    for number in 0..alphabet.len().pow(4) {
        let pick = |place| alphabet[number / alphabet.len().pow(place) % alphabet.len()];
        let text: String = (0..4).map(pick).collect();
        // The dash is no part of any word, but sends the text to ICU.
        assert_eq!(analyzer.terms(&text), analyzer.terms(&format!("{text}—")), "{text}");
    }
}

#[test]
fn tokens_keep_their_places_across_dropped_words() {
    let text = format!("Él the {} Fox of", "x".repeat(256));
    let mut tokens = Vec::new();
    let used = Analyzer::default().analyze(&text, |token| {
        tokens.push((token.position, &text[token.start..token.end]));
    });
    assert_eq!((used, tokens), (5, vec![(0, "Él"), (3, "Fox")]));
}

#[test]
fn long_unspaced_text_loses_nothing() {
    let text = "北京天气".repeat(1000);
    assert_eq!(Analyzer::default().terms(&text).concat(), text);
}

#[test]
fn definitions_choose_analyzers_and_stop_words() {
    let analyzers = Analyzers::from_json(&json!({
        "name": "perfield",
        "default": "english",
        "fields": {"tag": "keyword", "note": {"name": "standard", "stopwords": ["Foo"]}},
    }))
    .unwrap();
    assert_eq!(analyzers.for_field("other").terms("the foxes"), ["fox"]);
    assert!(analyzers.for_field("tag").is_keyword());
    assert_eq!(analyzers.for_field("note").terms("the foo"), ["the"]);
    assert_ne!(analyzers.for_field("note").fingerprint(), Analyzer::default().fingerprint());
    assert_eq!(Analyzer::named("standard").unwrap(), Analyzer::default());

    let nouveau = Analyzers::nouveau(None, Some(&json!({"a": "german"}))).unwrap();
    assert_eq!(nouveau.default_analyzer().terms("the fox"), ["the", "fox"]);
    assert_eq!(nouveau.for_field("a"), &Analyzer::for_language("de").unwrap());
}

#[test]
fn bad_definitions_name_the_cause() {
    for (definition, cause) in [
        (json!("klingon"), "use one of classic, email"),
        (json!(3), "an analyzer is a name"),
        (json!({"name": "simple", "stopwords": []}), "does not take stopwords"),
        (json!({"name": "english", "stopwords": [1]}), "array of strings"),
        (json!({"name": "perfield", "fields": []}), "as an object"),
        (json!({"name": "perfield", "default": "perfield"}), "whole index"),
    ] {
        let reason = Analyzers::from_json(&definition).unwrap_err().to_string();
        assert!(reason.contains(cause), "{reason}");
    }
}

#[test]
fn auto_stems_in_the_language_of_the_text() {
    let auto = Analyzer::for_language("auto").unwrap();
    let has = |text, term: &str| auto.terms(text).iter().any(|found| found == term);
    assert!(has("Die alten Häuser stehen schon seit vielen Jahren an der Straße", "haus"));
    assert!(has("The children were running through the streets of the town", "run"));
    assert!(Analyzer::for_language("xx").is_err());
}

#[test]
fn each_language_that_has_a_stemmer_finds_it() {
    let stemmed = "arabic armenian basque catalan czech danish dutch english finnish french \
        german greek hindi hungarian indonesian irish italian norwegian persian polish \
        portuguese romanian russian spanish swedish turkish";
    for name in stemmed.split(' ') {
        let analyzer = Analyzer::named(name).unwrap();
        assert!(analyzer.fingerprint().contains(&format!(":{name}:{name}[")), "{name}");
    }
}
