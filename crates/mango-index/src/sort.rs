//! A list of fields with one direction: the `sort` of a query, or the `fields` of an index.

use chaise_document::Json;
use chaise_document::json::Kind;
use chaise_storage::Direction;

use crate::options::refuse;
use crate::{Error, Field, Result};

/// Fields to order by.
#[derive(Debug, Clone, Default)]
pub(crate) struct Sort {
    pub fields: Vec<Field>,
    pub direction: Direction,
}

impl Sort {
    /// Reads a list of `"name"` and `{"name": "asc" | "desc"}`.
    pub fn parse(list: Json) -> Result<Self> {
        let items = parse_items(list)?;
        let direction = items.first().map_or(Direction::Ascending, |(_, direction)| *direction);
        if items.iter().any(|(_, other)| *other != direction) {
            let reason = "Sorts currently only support a single direction for all fields.";
            return Err(Error::invalid("unsupported_mixed_sort", reason));
        }
        let fields = items.iter().map(|(name, _)| Field::parse(name)).collect::<Result<_>>()?;
        Ok(Self { fields, direction })
    }

    /// The fields as one object, `{"name": "asc", …}`.
    pub fn to_object(&self) -> serde_json::Value {
        let direction = match self.direction {
            Direction::Ascending => "asc",
            Direction::Descending => "desc",
        };
        self.fields.iter().map(|field| (field.name(), direction)).collect()
    }
}

/// The name and direction of each item of a sort.
pub(crate) fn parse_items(list: Json) -> Result<Vec<(String, Direction)>> {
    if list.kind() != Kind::Array {
        return Err(refuse("invalid_sort_json", "Sort must be an array of sort specs, not", list));
    }
    let items = list.elements().map(|item| {
        parse_item(item).ok_or_else(|| refuse("invalid_sort_field", "Invalid sort field", item))
    });
    items.collect()
}

fn parse_item(item: Json) -> Option<(String, Direction)> {
    if let Some(name) = item.as_str() {
        return (!name.is_empty()).then(|| (name.into_owned(), Direction::Ascending));
    }
    let mut members = item.members();
    let (Some((name, direction)), None) = (members.next(), members.next()) else { return None };
    Some((name.as_str()?.into_owned(), parse_direction(direction)?))
}

pub(crate) fn parse_direction(direction: Json) -> Option<Direction> {
    match direction.escaped()? {
        b"asc" => Some(Direction::Ascending),
        b"desc" => Some(Direction::Descending),
        _ => None,
    }
}
