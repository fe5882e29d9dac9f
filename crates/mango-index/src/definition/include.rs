//! The fields that rows carry besides their columns.

use chaise_document::Json;
use chaise_document::json::Kind;

use super::Definition;
use crate::options::refuse;
use crate::{Error, Field, Result};

const ERROR_NAME: &str = "invalid_index";

/// Reads `include`. The answer is sorted and has no repeats, so that order makes no difference.
pub(super) fn parse_include(list: Option<Json>) -> Result<Vec<Field>> {
    let Some(list) = list.filter(|list| !list.is_null()) else { return Ok(Vec::new()) };
    let refusal = || refuse(ERROR_NAME, "include must be an array of field names, not", list);
    if list.kind() != Kind::Array {
        return Err(refusal());
    }
    let fields = list.elements().map(|name| Field::parse(&name.as_str().ok_or_else(refusal)?));
    let mut fields = fields.collect::<Result<Vec<_>>>()?;
    fields.sort_by(|left, right| left.name().cmp(right.name()));
    fields.dedup();
    Ok(fields)
}

impl Definition {
    /// Refuses what a new index may not include. An index that is stored already is not held to
    /// this, since it may come from a server with other limits.
    pub(super) fn check_include(&self) -> Result<()> {
        let refuse = |reason| Err(Error::invalid(ERROR_NAME, reason));
        let (fields_max, depth_max) =
            (self.limits.include_fields_max, self.limits.include_depth_max);
        if self.include.len() > fields_max {
            return refuse(format!(
                "An index may include {fields_max} fields (mango/json_index_include_fields_max)."
            ));
        }
        for field in &self.include {
            let name = field.name();
            if self.columns.iter().any(|column| column.field == *field) {
                return refuse(format!("The field {name:.200} is in both fields and include."));
            }
            if field.depth() - 1 > depth_max {
                return refuse(format!(
                    "The included field {name:.200} is nested more than {depth_max} deep \
                     (mango/json_index_include_depth_max)."
                ));
            }
        }
        Ok(())
    }
}
