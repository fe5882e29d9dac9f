//! One analyzer, and the ways to name it.

use std::sync::Arc;

use serde_json::Value;

use super::recipe::Recipe;
use super::splitter::Splitter;
use super::{AnalyzerError, Token, VERSION, catalog, detect};

/// Turns text into terms. Cheap to clone; the default is `standard`.
#[derive(Clone)]
pub struct Analyzer(Arc<Inner>);

struct Inner {
    steps: Steps,
    fingerprint: String,
}

enum Steps {
    Fixed(Recipe),
    /// A recipe is chosen for each text by its language.
    Detected,
    /// Two or more analyzers, none of them of this kind.
    AnyOf(Vec<Analyzer>),
}

impl Analyzer {
    fn new(name: &str, steps: Steps) -> Self {
        let details = match &steps {
            Steps::Fixed(recipe) => recipe.describe(),
            Steps::Detected => detect::recipes().map(Recipe::describe).collect(),
            Steps::AnyOf(all) => all.iter().map(Self::fingerprint).collect(),
        };
        let fingerprint = format!("{}:{name}:{details}", VERSION.escape_ascii());
        Self(Arc::new(Inner { steps, fingerprint }))
    }

    /// For queries on a field whose values were indexed by several analyzers: a query matches
    /// as any of them reads it. Other uses go to the first; none at all gives the default.
    pub fn any_of(analyzers: Vec<Self>) -> Self {
        let mut distinct = Vec::new();
        for analyzer in analyzers.iter().flat_map(Self::alternatives) {
            if !distinct.contains(analyzer) {
                distinct.push(analyzer.clone());
            }
        }
        if distinct.len() < 2 {
            return distinct.pop().unwrap_or_default();
        }
        Self::new("any", Steps::AnyOf(distinct))
    }

    /// The analyzers given to [`Self::any_of`], or else this one.
    pub(crate) fn alternatives(&self) -> &[Self] {
        match &self.0.steps {
            Steps::AnyOf(all) => all,
            _ => std::slice::from_ref(self),
        }
    }

    /// The recipe, unless it depends on the text.
    fn recipe(&self) -> Option<&Recipe> {
        match &self.0.steps {
            Steps::Fixed(recipe) => Some(recipe),
            Steps::Detected => None,
            Steps::AnyOf(all) => all.first()?.recipe(),
        }
    }

    /// The analyzer with this name.
    pub fn named(name: &str) -> Result<Self, AnalyzerError> {
        Ok(Self::new(name, Steps::Fixed(recipe_named(name)?)))
    }

    /// The analyzer that Nouveau gives this name: its `standard` keeps stop words.
    pub fn nouveau(name: &str) -> Result<Self, AnalyzerError> {
        match name {
            "standard" => Ok(Self::new(name, Steps::Fixed(Recipe::new(Splitter::Words)))),
            _ => Self::named(name),
        }
    }

    /// The analyzer for a `language` of `_fti`: a code such as `de`, or `auto`.
    pub fn for_language(code: &str) -> Result<Self, AnalyzerError> {
        if code == "auto" {
            return Ok(Self::new(code, Steps::Detected));
        }
        let name = catalog::name_of_language(code);
        Self::named(name.ok_or_else(|| AnalyzerError::UnknownLanguage(code.to_owned()))?)
    }

    /// The analyzer that makes one unchanged term of the whole text.
    pub fn keyword() -> Self {
        Self::new("keyword", Steps::Fixed(Recipe::new(Splitter::Whole)))
    }

    /// Reads a name, or an object with `name` and perhaps `stopwords`.
    pub fn from_json(definition: &Value) -> Result<Self, AnalyzerError> {
        let name = definition.get("name").unwrap_or(definition).as_str();
        let name =
            name.ok_or_else(|| malformed("an analyzer is a name, or an object with a name"))?;
        let mut recipe = recipe_named(name)?;
        if let Some(words) = definition.get("stopwords") {
            if !recipe.splitter.takes_stop_words() {
                return Err(malformed(format!("the {name} analyzer does not take stopwords")));
            }
            let words: Option<Vec<&str>> =
                words.as_array().and_then(|words| words.iter().map(Value::as_str).collect());
            let words = words.ok_or_else(|| malformed("stopwords must be an array of strings"))?;
            recipe = recipe.with_stop_words(&words);
        }
        Ok(Self::new(name, Steps::Fixed(recipe)))
    }

    /// Whether the whole text is one unchanged term.
    pub fn is_keyword(&self) -> bool {
        self.recipe().is_some_and(|recipe| recipe.splitter == Splitter::Whole)
    }

    /// Text for an index's signature: analyzers that share it give the same terms.
    pub fn fingerprint(&self) -> &str {
        &self.0.fingerprint
    }

    /// Gives each token of `text` to `sink`, in order, and returns the number of positions used.
    pub fn analyze(&self, text: &str, sink: impl FnMut(Token<'_>)) -> u32 {
        match self.recipe() {
            Some(recipe) => recipe.analyze(text, sink),
            None => detect::recipe_for(text).analyze(text, sink),
        }
    }

    /// The terms of `text`, in order.
    pub fn terms(&self, text: &str) -> Vec<String> {
        let mut terms = Vec::new();
        self.analyze(text, |token| terms.push(token.text.to_owned()));
        terms
    }

    /// Folds `text` as terms are folded, without splitting or stemming it.
    pub fn normalize(&self, text: &str) -> String {
        let recipe = self.recipe().unwrap_or_else(|| detect::plain());
        recipe.fold(text, &mut String::new()).to_owned()
    }

    /// The distinct runs of positions and terms that a query's `text` may have been indexed as.
    /// A query is too short to show its language, so `auto` reads it in each.
    pub(crate) fn readings(&self, text: &str) -> Vec<Vec<(u32, String)>> {
        let mut readings = Vec::new();
        let mut read = |recipe: &Recipe| {
            let mut terms = Vec::new();
            recipe.analyze(text, |token| terms.push((token.position, token.text.to_owned())));
            if !terms.is_empty() && !readings.contains(&terms) {
                readings.push(terms);
            }
        };
        match self.recipe() {
            Some(recipe) => read(recipe),
            None => detect::recipes().for_each(read),
        }
        readings
    }
}

fn recipe_named(name: &str) -> Result<Recipe, AnalyzerError> {
    if name == "perfield" {
        return Err(malformed("perfield can only be the analyzer of a whole index"));
    }
    catalog::recipe(name).ok_or_else(|| AnalyzerError::UnknownName(name.to_owned()))
}

pub(super) fn malformed(reason: impl Into<String>) -> AnalyzerError {
    AnalyzerError::Malformed(reason.into())
}

impl Default for Analyzer {
    fn default() -> Self {
        Self::new("standard", Steps::Fixed(catalog::with_english_stop_words(Splitter::Words)))
    }
}

impl PartialEq for Analyzer {
    fn eq(&self, other: &Self) -> bool {
        self.fingerprint() == other.fingerprint()
    }
}

impl Eq for Analyzer {}

impl std::hash::Hash for Analyzer {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.fingerprint().hash(state);
    }
}

impl std::fmt::Debug for Analyzer {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "Analyzer({})", self.fingerprint())
    }
}
