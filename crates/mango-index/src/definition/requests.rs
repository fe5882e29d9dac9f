//! Requests to create and delete indexes.

use std::sync::Arc;

use chaise_document::Json;
use chaise_document::json::{Kind, write_string};

use super::design::{design_id, is_mango, partitioned_option, section_of, with_member};
use super::naming::{Given, generated_name};
use super::view::{json_view, normalized};
use crate::computed::Column;
use crate::options::{self, Options, refuse};
use crate::query::Hint;
use crate::text::{TextKind, stored_text_index};
use crate::{Definition, Error, IndexLimits, NamedIndex, Result};

/// The body of `POST _index`, checked.
#[derive(Debug)]
pub struct NewIndex {
    /// The whole id of the design document that it goes into.
    pub design_id: String,
    /// Its name there.
    pub name: String,
    /// The member of the design document that holds the indexes of its type.
    section: &'static str,
    /// What is stored under its name there.
    stored: Vec<u8>,
    /// The columns of a JSON index.
    columns: Vec<Column>,
    /// `None` leaves it to the database.
    partitioned: Option<bool>,
}

impl NewIndex {
    /// Checks a request, and makes up the names that it leaves out.
    pub fn parse(body: Json<'_>, limits: &IndexLimits) -> Result<Self> {
        let mut body = Options::new(body);
        let given = Given {
            index: body.required("index", Ok)?,
            kind: body.optional("type", options::string)?.unwrap_or_else(|| "json".to_owned()),
            name: body.optional("name", parse_name)?,
            design: body.optional("ddoc", parse_name)?,
            quorum: body.optional("w", options::positive)?.unwrap_or(2),
            partitioned: body.optional("partitioned", options::boolean)?,
        };
        body.finish()?;
        let (index, stored, columns) = match TextKind::named(&given.kind) {
            Some(kind) => {
                (given.index.bytes().to_vec(), stored_text_index(given.index, kind)?, Vec::new())
            }
            None if given.kind == "json" => {
                let index = normalized(given.index)?;
                let view = json_view(Json::new(&index))?;
                let map = Json::new(&view).get("map").unwrap_or(Json::new(b"{}"));
                let definition = Definition::parse(map, false, limits)?;
                definition.check_include()?;
                (index, view, definition.columns)
            }
            None => {
                let reason = format!("Invalid type for index: {}", given.kind);
                return Err(Error::invalid("invalid_index", reason));
            }
        };
        let given = Given { index: Json::new(&index), ..given };
        let generated = generated_name(&given);
        Ok(Self {
            design_id: design_id(given.design.as_ref().unwrap_or(&generated)),
            name: given.name.unwrap_or(generated),
            section: section_of(&given.kind),
            stored,
            columns,
            partitioned: given.partitioned,
        })
    }

    /// Whether it is a text index that lists no fields, and so holds them all.
    pub fn has_all_fields(&self) -> bool {
        let fields = Json::new(&self.stored).get("index").and_then(|index| index.get("fields"));
        fields.is_some_and(|fields| fields.kind() != Kind::Array)
    }

    /// Whether it gives a computed field a name of its own.
    pub fn defines_names(&self) -> bool {
        self.columns.iter().any(|column| column.has_own_name())
    }

    /// Refuses to give a computed name another meaning than it has in one of the `existing`
    /// indexes, other than the one that this replaces.
    pub fn check_names(&self, existing: &[Arc<NamedIndex>]) -> Result<()> {
        let others =
            existing.iter().filter(|it| it.design_id != self.design_id || it.name != self.name);
        for other in others {
            let clash =
                other.definition.columns.iter().filter(|it| it.has_own_name()).find(|theirs| {
                    self.columns.iter().any(|ours| {
                        ours.has_own_name()
                            && ours.field == theirs.field
                            && ours.computed != theirs.computed
                    })
                });
            if let Some(column) = clash {
                return Err(Error::NameTaken(format!(
                    "The index {} of {} computes the field {} differently. Choose another name, \
                     or delete that index first.",
                    other.name,
                    other.design_id,
                    column.name()
                )));
            }
        }
        Ok(())
    }

    /// The edit that puts the index into its design document, given with its `_id` and `_rev` if
    /// there is one. `None` if the index is there already.
    pub fn added_to(
        &self,
        stored: Option<Json<'_>>,
        is_partitioned_database: bool,
    ) -> Result<Option<Vec<u8>>> {
        let mismatch = |reason: String| Err(Error::invalid("invalid_partitioned_option", reason));
        if self.partitioned == Some(true) && !is_partitioned_database {
            return mismatch("A partitioned index needs a partitioned database.".to_owned());
        }
        let empty = self.empty_design();
        let document = stored.unwrap_or(Json::new(&empty));
        if !is_mango(document) {
            let language = document.get("language").unwrap_or(Json::new(b"null"));
            return Err(refuse(
                "invalid_ddoc_lang",
                "Existing design doc has an invalid language",
                language,
            ));
        }
        let scope = |option: Option<bool>| option.unwrap_or(is_partitioned_database);
        if scope(partitioned_option(document)) != scope(self.partitioned) {
            let id = &self.design_id;
            return mismatch(format!(
                "Requested partitioned option does not match existing value on design document {id}"
            ));
        }
        let others = document.get(self.section).unwrap_or(Json::new(b"{}"));
        if others.get(&self.name).is_some_and(|stored| stored.bytes() == self.stored) {
            return Ok(None);
        }
        let section = with_member(others, &self.name, Some(&self.stored));
        Ok(Some(with_member(document, self.section, Some(&section))))
    }

    fn empty_design(&self) -> Vec<u8> {
        let mut document = br#"{"_id":"#.to_vec();
        write_string(&mut document, &self.design_id);
        document.extend(format!(r#","language":"query","{}":{{}}"#, self.section).bytes());
        if let Some(partitioned) = self.partitioned {
            document.extend_from_slice(
                format!(r#","options":{{"partitioned":{partitioned}}}"#).as_bytes(),
            );
        }
        document.push(b'}');
        document
    }
}

/// The whole ids of the design documents that the body of `_bulk_delete` names.
pub fn parse_bulk_delete(body: Json<'_>) -> Result<Vec<String>> {
    let mut body = Options::new(body);
    let ids = body.required("docids", |ids| {
        let refusal = || {
            refuse(
                "invalid_bulk_docs",
                "Bulk Delete requires an array of non-null docids. Docids",
                ids,
            )
        };
        if ids.kind() != Kind::Array {
            return Err(refusal());
        }
        ids.elements()
            .map(|id| {
                Hint::parse(id).and_then(|_| Ok(design_id(&id.as_str().ok_or_else(refusal)?)))
            })
            .collect()
    })?;
    body.optional("w", options::positive)?;
    body.finish()?;
    Ok(ids)
}

fn parse_name(value: Json) -> Result<String> {
    let name = options::string(value)?;
    if name.is_empty() {
        return Err(Error::invalid(
            "invalid_empty_string",
            "Index name or ddoc cannot be empty string",
        ));
    }
    Ok(name)
}
