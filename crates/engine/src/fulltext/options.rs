//! The options of `add` and `attachment`, which `defaults` shares.

use chaise_document::Json;
use chaise_document::json::Kind;
use chaise_text_index::analysis::Analyzer;

use super::dates::Pattern;

/// Where a value goes if it names no field.
pub(super) const DEFAULT_FIELD: &str = "default";

/// What a value is read as.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub(super) enum Type {
    #[default]
    Text,
    String,
    Date,
    Int,
    Long,
    Float,
    Double,
}

impl Type {
    pub fn named(name: &str) -> Result<Self, String> {
        Ok(match name {
            "text" => Self::Text,
            "string" => Self::String,
            "date" => Self::Date,
            "int" => Self::Int,
            "long" => Self::Long,
            "float" => Self::Float,
            "number" | "double" => Self::Double,
            _ => {
                let known = "text, number, date, string, int, long, float, double";
                return Err(unknown("type", name, known));
            }
        })
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Text => "text",
            Self::String => "string",
            Self::Date => "date",
            Self::Int => "int",
            Self::Long => "long",
            Self::Float => "float",
            Self::Double => "double",
        }
    }

    pub fn is_numeric(self) -> bool {
        !matches!(self, Self::Text | Self::String)
    }
}

/// How one value is indexed.
#[derive(Debug, Clone)]
pub(super) struct Options {
    pub field: Option<String>,
    pub kind: Type,
    pub format: Option<Pattern>,
    pub is_stored: bool,
    pub is_indexed: bool,
    pub is_analyzed: bool,
    pub has_norms: bool,
    pub boost: f32,
    /// The name of an analyzer; `None` is that of the whole index.
    pub analyzer: Option<String>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            field: None,
            kind: Type::Text,
            format: None,
            is_stored: false,
            is_indexed: true,
            is_analyzed: true,
            has_norms: true,
            boost: 1.0,
            analyzer: None,
        }
    }
}

impl Options {
    /// These options, with those that `given` sets in their place. Names of analyzers are checked
    /// by [`analyzer_named`].
    pub fn overlaid(&self, given: Json<'_>) -> Result<Self, String> {
        let mut options = self.clone();
        match given.kind() {
            Kind::Null => return Ok(options),
            Kind::Object => {}
            _ => return Err("options must be an object".into()),
        }
        let member = |name: &str| given.get(name).filter(|value| !value.is_null());
        let text = |name: &str| {
            let text = member(name).map(|value| value.as_str().ok_or(name));
            text.transpose().map_err(|name| format!("`{name}` must be a string"))
        };
        // Functions that walk a document pass the keys of arrays too.
        if let Some(field) = member("field").filter(|field| field.kind() == Kind::Number) {
            options.field = Some(field.to_value().to_string());
        } else if let Some(field) = text("field")? {
            if field.is_empty() || field.contains('\0') {
                return Err("`field` must not be empty or hold a null character".into());
            }
            options.field = Some(field.into_owned());
        }
        if let Some(name) = text("type")? {
            options.kind = Type::named(&name.to_lowercase())?;
        }
        if let Some(format) = text("format")? {
            options.format = Some(Pattern::new(&format)?);
        }
        if let Some(is_stored) = member("store").and_then(Json::as_bool) {
            options.is_stored = is_stored;
        } else if let Some(store) = text("store")? {
            options.is_stored = match store.to_lowercase().as_str() {
                "yes" => true,
                "no" => false,
                _ => return Err(unknown("store", &store, "yes, no")),
            };
        }
        if let Some(index) = text("index")? {
            (options.is_indexed, options.is_analyzed, options.has_norms) = indexing(&index)?;
        }
        if let Some(boost) = member("boost") {
            let boost = boost.as_f64().map(|boost| boost as f32);
            let boost = boost.filter(|boost| boost.is_finite() && *boost >= 0.0);
            options.boost = boost.ok_or("`boost` must be a number of zero or more")?;
        }
        if let Some(name) =
            chosen_analyzer(text("analyzer")?.as_deref(), text("language")?.as_deref())
        {
            options.analyzer = Some(name);
        }
        Ok(options)
    }
}

/// Whether a value is indexed, is analyzed, and has its length counted in scores.
fn indexing(name: &str) -> Result<(bool, bool, bool), String> {
    Ok(match name.to_lowercase().as_str() {
        "analyzed" => (true, true, true),
        "analyzed_no_norms" => (true, true, false),
        "not_analyzed" => (true, false, true),
        "not_analyzed_no_norms" => (true, false, false),
        "no" => (false, false, false),
        _ => {
            let known = "analyzed, analyzed_no_norms, not_analyzed, not_analyzed_no_norms, no";
            return Err(unknown("index", name, known));
        }
    })
}

/// A language refines `standard`, and yields to any other analyzer. Spelling out the two defaults
/// changes nothing, so `en` is `standard`.
fn chosen_analyzer(analyzer: Option<&str>, language: Option<&str>) -> Option<String> {
    match (analyzer, language) {
        (None | Some("standard"), Some("en")) => Some("standard".into()),
        (None | Some("standard"), Some(code)) => Some(format!("{LANGUAGE_MARK}{code}")),
        (analyzer, _) => analyzer.map(str::to_owned),
    }
}

const LANGUAGE_MARK: &str = "language ";

/// The analyzer for a name in [`Options::analyzer`].
pub(super) fn analyzer_named(name: &str) -> Result<Analyzer, String> {
    match name.strip_prefix(LANGUAGE_MARK) {
        Some(code) => Analyzer::for_language(code),
        None => Analyzer::named(name),
    }
    .map_err(|error| error.to_string())
}

fn unknown(option: &str, value: &str, known: &str) -> String {
    format!("`{option}` is {value:?}, but must be one of: {known}")
}
