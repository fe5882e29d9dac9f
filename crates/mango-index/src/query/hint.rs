//! The index that a query asks for by `use_index`.

use std::fmt;

use chaise_document::Json;
use chaise_document::json::Kind;

use crate::options::refuse;
use crate::{NamedIndex, Result, design_id};

/// A design document, and perhaps one index in it.
#[derive(Debug, Clone)]
pub(crate) struct Hint {
    /// As the query spelled it, with or without `_design/`.
    pub design: String,
    pub name: Option<String>,
}

impl Hint {
    /// Reads `"design"`, `"design/name"`, `["design"]` or `["design", "name"]`.
    pub fn parse(value: Json) -> Result<Option<Self>> {
        let parts: Option<Vec<String>> = match value.kind() {
            Kind::Null => return Ok(None),
            Kind::Array => value.elements().map(|part| part.as_str().map(Into::into)).collect(),
            _ => value.as_str().map(|path| {
                path.strip_prefix("_design/")
                    .unwrap_or(&path)
                    .split('/')
                    .map(str::to_owned)
                    .collect()
            }),
        };
        match parts.as_deref() {
            Some([]) => Ok(None),
            Some([design]) => Ok(Some(Self { design: design.clone(), name: None })),
            Some([design, name]) => {
                Ok(Some(Self { design: design.clone(), name: Some(name.clone()) }))
            }
            _ => Err(refuse("invalid_index_name", "Invalid index name", value)),
        }
    }

    pub fn names(&self, index: &NamedIndex) -> bool {
        self.allows(&index.design_id, &index.name)
    }

    /// Whether it asks for the index of this name in the design document with this whole id.
    pub fn allows(&self, id: &str, name: &str) -> bool {
        id == design_id(&self.design) && self.name.as_ref().is_none_or(|wanted| wanted == name)
    }

    /// The warning for a query that was answered some other way.
    pub fn unused_warning(&self) -> String {
        let because = if self.name.is_some() { "it is not" } else { "it does not contain" };
        format!("{self} was not used because {because} a valid index for this query.")
    }
}

impl fmt::Display for Hint {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&design_id(&self.design))?;
        self.name.iter().try_for_each(|name| write!(formatter, ", {name}"))
    }
}
