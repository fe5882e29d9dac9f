//! What a document gives to a text index.

use crate::analysis::Analyzer;

/// One thing that a search can find. A document gives any number of them.
#[derive(Debug, Clone, Default)]
pub struct Entry {
    /// Its values. Several may have one name.
    pub values: Vec<Value>,
}

/// A named value of an [`Entry`].
#[derive(Debug, Clone)]
pub struct Value {
    /// The name of its field.
    pub name: String,
    /// What is searched and sorted.
    pub content: Content,
    /// Whether a query finds it. A sortable number is found in any case.
    pub is_indexed: bool,
    /// What a hit shows for it, if anything.
    pub stored: Option<serde_json::Value>,
    /// Whether it is kept whole, for sorting, facets and groups. An indexed number always is.
    pub is_sortable: bool,
    /// Whether a match in a short field scores higher than one in a long field.
    pub has_norms: bool,
    /// Multiplies the scores of its field in this entry.
    pub boost: f32,
    /// Replaces the analyzer of its field.
    pub analyzer: Option<Analyzer>,
}

/// The kinds of [`Value`].
#[derive(Debug, Clone, PartialEq)]
pub enum Content {
    /// Text that an analyzer divides into terms.
    Text(String),
    /// A string that is one term.
    Exact(String),
    /// A number, or a date in milliseconds since 1970. NaN is neither found nor sorted.
    Number(f64),
}

impl Entry {
    /// Roughly its size.
    pub(crate) fn bytes(&self) -> usize {
        let content = |value: &Value| match &value.content {
            Content::Text(text) | Content::Exact(text) => text.len(),
            Content::Number(_) => 0,
        };
        self.values.iter().map(|value| size_of::<Value>() + content(value)).sum()
    }
}

impl Value {
    /// Text that is analyzed and indexed, with norms.
    pub fn text(name: impl Into<String>, text: impl Into<String>) -> Self {
        Self { has_norms: true, ..Self::new(name.into(), Content::Text(text.into())) }
    }

    /// A string that is indexed as one term.
    pub fn exact(name: impl Into<String>, text: impl Into<String>) -> Self {
        Self::new(name.into(), Content::Exact(text.into()))
    }

    /// A number that is indexed.
    pub fn number(name: impl Into<String>, number: f64) -> Self {
        Self::new(name.into(), Content::Number(number))
    }

    /// Has hits show the content.
    #[must_use]
    pub fn stored(mut self) -> Self {
        self.stored = Some(match &self.content {
            Content::Text(text) | Content::Exact(text) => text.as_str().into(),
            Content::Number(number) => (*number).into(),
        });
        self
    }

    /// Keeps the content whole, for sorting, facets and groups.
    #[must_use]
    pub fn sortable(mut self) -> Self {
        self.is_sortable = true;
        self
    }

    fn new(name: String, content: Content) -> Self {
        Self {
            name,
            content,
            is_indexed: true,
            stored: None,
            is_sortable: false,
            has_norms: false,
            boost: 1.0,
            analyzer: None,
        }
    }
}
