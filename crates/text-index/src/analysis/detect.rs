//! Chooses a stemmer by the language that a text is written in.
//!
//! No stop words are dropped, because a query cannot know which list a document was read with.

use std::sync::LazyLock;

use whatlang::{Detector, Lang};

use super::catalog;
use super::recipe::Recipe;
use super::splitter::Splitter;

/// More text than this makes detection slower but no surer.
const SAMPLE_BYTES_MAX: usize = 2048;

const LANGUAGES: [(Lang, &str); 10] = [
    (Lang::Ces, "cs"),
    (Lang::Cmn, "zh"),
    (Lang::Deu, "de"),
    (Lang::Ell, "el"),
    (Lang::Eng, "en"),
    (Lang::Fra, "fr"),
    (Lang::Jpn, "ja"),
    (Lang::Nld, "nl"),
    (Lang::Por, "pt"),
    (Lang::Rus, "ru"),
];

static DETECTOR: LazyLock<Detector> =
    LazyLock::new(|| Detector::with_allowlist(LANGUAGES.map(|(language, _)| language).to_vec()));
static RECIPES: LazyLock<[(Lang, Recipe); 10]> =
    LazyLock::new(|| LANGUAGES.map(|(language, code)| (language, catalog::stemming(code))));
static PLAIN: LazyLock<Recipe> = LazyLock::new(|| Recipe::new(Splitter::Words));

pub(super) fn recipe_for(text: &str) -> &'static Recipe {
    let detected = DETECTOR.detect_lang(&text[..text.floor_char_boundary(SAMPLE_BYTES_MAX)]);
    let found = RECIPES.iter().find(|(language, _)| Some(*language) == detected);
    found.map_or(plain(), |(_, recipe)| recipe)
}

/// The recipe for text in no known language.
pub(super) fn plain() -> &'static Recipe {
    &PLAIN
}

/// Every recipe that [`recipe_for`] may choose.
pub(super) fn recipes() -> impl Iterator<Item = &'static Recipe> {
    std::iter::once(plain()).chain(RECIPES.iter().map(|(_, recipe)| recipe))
}
