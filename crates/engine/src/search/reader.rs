//! One search index at one moment: reads queries and orders against it, and answers them.

use std::cell::RefCell;
use std::collections::HashMap;
use std::ops::Bound::Unbounded;

use chaise_text_index::TextReader;
use chaise_text_index::analysis::Analyzers;
use chaise_text_index::query::{Distance, Query, Request, Searcher, Sort, SortBy};
use chaise_text_index::syntax::{FieldKind, Parser};

use super::fields::ID;
use super::locale::Locale;
use super::{Dialect, SearchIndex};
use crate::design::Declared;
use crate::{Error, Result};

/// The field of a term that names none.
const DEFAULT_FIELDS: &[&str] = &["default"];

/// A search index at one moment. Its methods block.
pub struct SearchReader {
    pub(super) index: Declared<SearchIndex>,
    pub(super) entries: TextReader,
    pub(super) searcher: Searcher,
}

/// What the entries of an index have in one field. Nothing at all counts as strings.
#[derive(PartialEq)]
enum Held {
    Strings,
    Numbers,
    Both,
}

impl SearchReader {
    /// What answers requests.
    pub fn searcher(&self) -> &Searcher {
        &self.searcher
    }

    /// The analyzers of the index's fields.
    pub fn analyzers(&self) -> &Analyzers {
        self.index.analyzers()
    }

    /// Reads a Lucene query, whose numbers are written as in `locale`.
    pub fn query(&self, text: &str, locale: Option<&str>) -> Result<Query> {
        // Finding a field's type may read the index, and a query may name one field many times.
        let known = RefCell::new(HashMap::new());
        let is_number = |field: &str| {
            let mut known = known.borrow_mut();
            let held = known.entry(field.to_owned()).or_insert_with(|| self.held(field));
            matches!(held, Ok(Held::Numbers))
        };
        let kind_of = |field: &str| match self.index.dialect {
            _ if field == ID => FieldKind::Exact,
            Dialect::Search => FieldKind::Unknown,
            Dialect::Nouveau if !is_number(field) => FieldKind::Text,
            Dialect::Nouveau if locale.is_some() => FieldKind::Exact,
            Dialect::Nouveau => FieldKind::Number,
        };
        let limits = self.searcher.limits().into();
        let parser =
            Parser { kind_of: &kind_of, limits, ..Parser::new(DEFAULT_FIELDS, self.analyzers()) };
        let parsed = parser.parse(text);
        for (field, held) in known.take() {
            if held? == Held::Both {
                let reason = format!("The field `{field}` holds both numbers and strings.");
                return Err(Error::BadRequest(reason));
            }
        }
        let mut query = parsed?;
        if let Some(tag) = locale {
            Locale::new(tag).read_numbers(&mut query, &is_number)?;
        }
        Ok(query)
    }

    /// Reads one key of an order: `relevance`, `-year`, `title<string>`, `<score>`, `<doc>` or
    /// `<distance,lon,lat,-74,40.7,km>`.
    pub fn sort(&self, text: &str) -> Result<Sort> {
        let key = text.strip_prefix(['-', '+']).unwrap_or(text);
        let by = match key {
            _ if text == "relevance" => return Ok(Sort::RELEVANCE),
            "<score>" => Some(SortBy::Score),
            "<doc>" | ID | "_id<string>" => Some(SortBy::Id),
            _ if key.starts_with("<distance") => distance(key).map(SortBy::Distance),
            _ => self.column(key)?,
        };
        let invalid = || Error::BadRequest(format!("{text} is not a valid sort parameter"));
        Ok(Sort { by: by.ok_or_else(invalid)?, is_descending: text.starts_with('-') })
    }

    /// Reads the field that divides matches into groups.
    pub fn group_field(&self, text: &str) -> Result<SortBy> {
        self.column(text)?
            .ok_or_else(|| Error::BadRequest(format!("{text} is not a valid field to group by")))
    }

    /// A field, perhaps with its type. Without one, it has the type that the index holds.
    fn column(&self, text: &str) -> Result<Option<SortBy>> {
        let (field, kind) = text.split_at(text.find('<').unwrap_or(text.len()));
        Ok(match kind {
            _ if field.is_empty() => None,
            "<number>" => Some(SortBy::Number(field.to_owned())),
            "" if self.held(field)? != Held::Strings => Some(SortBy::Number(field.to_owned())),
            "" | "<string>" => Some(SortBy::String(field.to_owned())),
            _ => None,
        })
    }

    fn held(&self, field: &str) -> Result<Held> {
        if !self.entries.has_numbers(field) {
            return Ok(Held::Strings);
        }
        if !self.entries.has_terms(field) {
            return Ok(Held::Numbers);
        }
        // Deleted entries count above, so a field whose type has changed needs a closer look.
        let finds = |query| {
            let request = Request { limit: 0, ..Request::new(query) };
            self.searcher.search(&request).map(|results| results.total > 0)
        };
        let numbers =
            Query::NumberRange { field: field.into(), lower: Unbounded, upper: Unbounded };
        let strings = Query::TermRange { field: field.into(), lower: Unbounded, upper: Unbounded };
        Ok(match (finds(numbers)?, finds(strings)?) {
            (true, true) => Held::Both,
            (true, false) => Held::Numbers,
            (false, _) => Held::Strings,
        })
    }
}

fn distance(text: &str) -> Option<Distance> {
    let parts: Vec<_> = text.strip_suffix('>')?.split(',').map(str::trim).collect();
    let ["<distance", longitude_field, latitude_field, longitude, latitude, unit @ ("km" | "mi")] =
        parts[..]
    else {
        return None;
    };
    let degrees = |text: &str, max: f64| text.parse().ok().filter(|value: &f64| value.abs() <= max);
    Some(Distance {
        longitude_field: longitude_field.to_owned(),
        latitude_field: latitude_field.to_owned(),
        longitude: degrees(longitude, 180.0)?,
        latitude: degrees(latitude, 90.0)?,
        is_in_miles: unit == "mi",
    })
}
