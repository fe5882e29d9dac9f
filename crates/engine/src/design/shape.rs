//! The types that the members of a design document must have for it to be written.

use chaise_document::Json;
use chaise_document::json::Kind;

use crate::{Error, Result};

/// The kinds of value that a member may have, and their name in a refusal.
type Expected = (&'static [Kind], &'static str);

const BOOLEAN: Expected = (&[Kind::Bool], "boolean");
const OBJECT: Expected = (&[Kind::Object], "object");
const STRING: Expected = (&[Kind::String], "string");
const FUNCTION: Expected = (&[Kind::Object, Kind::String], "object or string");
const REWRITES: Expected = (&[Kind::String, Kind::Array], "string or array");

/// Refuses a design document in which a member that the server reads has the wrong type.
pub(crate) fn check_shape(design: Json<'_>) -> Result<()> {
    let language = member(design, "", "language", STRING)?.and_then(|name| name.as_str());
    member(design, "", "validate_doc_update", STRING)?;
    member(design, "", "rewrites", REWRITES)?;
    if let Some(options) = member(design, "", "options", OBJECT)? {
        for name in ["include_design", "local_seq", "partitioned"] {
            member(options, "options.", name, BOOLEAN)?;
        }
    }
    for group in ["filters", "lists", "shows", "updates"] {
        for (name, function) in entries(design, group)? {
            require(function, FUNCTION, || format!("{group}.{name}"))?;
        }
    }
    let map = if language.as_deref() == Some("query") { OBJECT } else { STRING };
    for (name, view) in entries(design, "views")? {
        require(view, OBJECT, || format!("views.{name}"))?;
        // `lib` holds the modules that the views may load.
        if name != "lib" {
            let path = format!("views.{name}.");
            member(view, &path, "reduce", STRING)?;
            member(view, &path, "map", map)?.ok_or_else(|| {
                Error::InvalidDesign(format!("View `{name}` must contain map function"))
            })?;
        }
    }
    Ok(())
}

/// The members of the object `group`, if the document has it.
fn entries<'a>(design: Json<'a>, group: &str) -> Result<Vec<(String, Json<'a>)>> {
    let members = member(design, "", group, OBJECT)?.into_iter().flat_map(|group| group.members());
    Ok(members.map(|(name, value)| (name.as_str().unwrap_or_default().into(), value)).collect())
}

/// An optional member of the object at `path`.
fn member<'a>(
    object: Json<'a>,
    path: &str,
    name: &str,
    expected: Expected,
) -> Result<Option<Json<'a>>> {
    object.get(name).map(|value| require(value, expected, || format!("{path}{name}"))).transpose()
}

fn require(
    value: Json<'_>,
    (kinds, wanted): Expected,
    path: impl FnOnce() -> String,
) -> Result<Json<'_>> {
    if kinds.contains(&value.kind()) {
        return Ok(value);
    }
    Err(Error::InvalidDesign(format!("`{}` field must have {wanted} type", path())))
}
