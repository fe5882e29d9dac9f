//! The analyzers of an index, by field.

use std::collections::BTreeMap;

use serde_json::Value;

use super::analyzer::malformed;
use super::{Analyzer, AnalyzerError};

/// An analyzer for each field. The default is `standard` for all.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Analyzers {
    default: Analyzer,
    fields: BTreeMap<String, Analyzer>,
}

impl Analyzers {
    /// Reads the `analyzer` of a search index: one analyzer, or `perfield`.
    pub fn from_json(definition: &Value) -> Result<Self, AnalyzerError> {
        if definition.get("name").unwrap_or(definition) != "perfield" {
            return Analyzer::from_json(definition).map(Self::from);
        }
        Self::read(definition.get("default"), definition.get("fields"), Analyzer::from_json)
    }

    /// Reads the `default_analyzer` and `field_analyzers` of a Nouveau index.
    pub fn nouveau(default: Option<&Value>, fields: Option<&Value>) -> Result<Self, AnalyzerError> {
        Self::read(default, fields, |definition| match definition {
            Value::String(name) => Analyzer::nouveau(name),
            _ => Analyzer::from_json(definition),
        })
    }

    fn read(
        default: Option<&Value>,
        fields: Option<&Value>,
        read_one: fn(&Value) -> Result<Analyzer, AnalyzerError>,
    ) -> Result<Self, AnalyzerError> {
        let standard = Value::from("standard");
        let default = default.filter(|default| !default.is_null()).unwrap_or(&standard);
        let mut analyzers = Self::from(read_one(default)?);
        match fields {
            None | Some(Value::Null) => {}
            Some(Value::Object(fields)) => {
                for (field, definition) in fields {
                    analyzers.fields.insert(field.clone(), read_one(definition)?);
                }
            }
            Some(_) => return Err(malformed("the analyzers of fields must be given as an object")),
        }
        Ok(analyzers)
    }

    /// Gives `field` an analyzer of its own.
    #[must_use]
    pub fn with_field(mut self, field: impl Into<String>, analyzer: Analyzer) -> Self {
        self.fields.insert(field.into(), analyzer);
        self
    }

    /// The analyzer of `field`.
    pub fn for_field(&self, field: &str) -> &Analyzer {
        self.fields.get(field).unwrap_or(&self.default)
    }

    /// The analyzer of fields that have none of their own.
    pub fn default_analyzer(&self) -> &Analyzer {
        &self.default
    }

    /// Text for an index's signature; the order in which fields were given does not change it.
    pub fn fingerprint(&self) -> String {
        let mut parts = vec![self.default.fingerprint()];
        for (field, analyzer) in &self.fields {
            parts.extend([field, analyzer.fingerprint()]);
        }
        Value::from(parts).to_string()
    }
}

impl From<Analyzer> for Analyzers {
    fn from(default: Analyzer) -> Self {
        Self { default, fields: BTreeMap::new() }
    }
}
