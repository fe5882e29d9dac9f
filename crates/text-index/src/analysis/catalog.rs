//! The analyzers that have names.

use super::recipe::{Clitics, Folding, Recipe};
use super::splitter::Splitter;

const GENERIC: [&str; 8] = [
    "classic",
    "email",
    "keyword",
    "perfield",
    "simple",
    "simple_asciifolding",
    "standard",
    "whitespace",
];

/// Each language's name, and its ISO 639-1 code, by which stemmers and stop words are found.
const LANGUAGES: [(&str, &str); 34] = [
    ("arabic", "ar"),
    ("armenian", "hy"),
    ("basque", "eu"),
    ("brazilian", "pt"),
    ("bulgarian", "bg"),
    ("catalan", "ca"),
    ("chinese", "zh"),
    ("cjk", "zh"),
    ("czech", "cs"),
    ("danish", "da"),
    ("dutch", "nl"),
    ("english", "en"),
    ("finnish", "fi"),
    ("french", "fr"),
    ("galician", "gl"),
    ("german", "de"),
    ("greek", "el"),
    ("hindi", "hi"),
    ("hungarian", "hu"),
    ("indonesian", "id"),
    ("irish", "ga"),
    ("italian", "it"),
    ("japanese", "ja"),
    ("latvian", "lv"),
    ("norwegian", "no"),
    ("persian", "fa"),
    ("polish", "pl"),
    ("portuguese", "pt"),
    ("romanian", "ro"),
    ("russian", "ru"),
    ("spanish", "es"),
    ("swedish", "sv"),
    ("thai", "th"),
    ("turkish", "tr"),
];

/// The codes of `_fti`, which are not all ISO's.
const FTI_LANGUAGES: [(&str, &str); 11] = [
    ("br", "brazilian"),
    ("cjk", "cjk"),
    ("cn", "chinese"),
    ("cz", "czech"),
    ("de", "german"),
    ("el", "greek"),
    ("en", "english"),
    ("fr", "french"),
    ("nl", "dutch"),
    ("ru", "russian"),
    ("th", "thai"),
];

/// Lucene's English list, far shorter than the usual ones.
const ENGLISH_STOP_WORDS: [&str; 33] = [
    "a", "an", "and", "are", "as", "at", "be", "but", "by", "for", "if", "in", "into", "is", "it",
    "no", "not", "of", "on", "or", "such", "that", "the", "their", "then", "there", "these",
    "they", "this", "to", "was", "will", "with",
];

pub(super) fn recipe(name: &str) -> Option<Recipe> {
    Some(match name {
        "standard" => with_english_stop_words(Splitter::Words),
        "classic" => with_english_stop_words(Splitter::Classic).with_clitics(Clitics::Classic),
        "email" => with_english_stop_words(Splitter::Email),
        "keyword" => Recipe::new(Splitter::Whole),
        "whitespace" => Recipe::new(Splitter::Whitespace),
        "simple" => Recipe::new(Splitter::Letters),
        "simple_asciifolding" => Recipe::new(Splitter::Letters).with_folding(Folding::Ascii),
        // Nouveau's spelling.
        "portugese" => return recipe("portuguese"),
        _ => {
            let (_, code) = LANGUAGES.iter().find(|(known, _)| *known == name)?;
            stemming(code).with_stop_words(stop_words_of(code))
        }
    })
}

pub(super) fn with_english_stop_words(splitter: Splitter) -> Recipe {
    Recipe::new(splitter).with_stop_words(&ENGLISH_STOP_WORDS)
}

/// The steps of the language with this ISO code, but for its stop words.
pub(super) fn stemming(code: &str) -> Recipe {
    let recipe =
        Recipe::new(Splitter::Words).with_stemmer(frostem::Stemmer::try_from_name(code).ok());
    match code {
        "en" => recipe.with_clitics(Clitics::Possessive),
        "fr" => recipe.with_clitics(Clitics::Elided(&[
            "c", "d", "j", "l", "m", "n", "s", "t", "qu", "jusqu", "lorsqu", "puisqu", "quoiqu",
        ])),
        "it" => recipe.with_clitics(Clitics::Elided(&[
            "c", "d", "l", "m", "s", "t", "v", "gl", "un", "agl", "all", "coll", "dagl", "dall",
            "degl", "dell", "negl", "nell", "pell", "sugl", "sull",
        ])),
        "ca" => recipe.with_clitics(Clitics::Elided(&["d", "l", "m", "n", "s", "t"])),
        "ga" => recipe.with_clitics(Clitics::Elided(&["b", "d", "m"])),
        "tr" => recipe.with_folding(Folding::Turkish).with_clitics(Clitics::Suffixed),
        "el" => recipe.with_folding(Folding::Greek),
        "zh" | "ja" => recipe.with_folding(Folding::Width),
        _ => recipe,
    }
}

fn stop_words_of(code: &str) -> &'static [&'static str] {
    match code {
        "en" => &ENGLISH_STOP_WORDS,
        // The list holds words that people search for, and Lucene drops none of them.
        "zh" => &[],
        _ => stop_words::lookup(code).unwrap_or_default(),
    }
}

pub(super) fn name_of_language(code: &str) -> Option<&'static str> {
    FTI_LANGUAGES.iter().find(|(known, _)| *known == code).map(|(_, name)| *name)
}

pub(super) fn names() -> String {
    [&GENERIC[..], &LANGUAGES.map(|(name, _)| name)].concat().join(", ")
}

pub(super) fn language_codes() -> String {
    format!("auto, {}", FTI_LANGUAGES.map(|(code, _)| code).join(", "))
}
