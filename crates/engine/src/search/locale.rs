//! Numbers in a query, written as a locale writes them.

use std::ops::Bound;

use chaise_text_index::query::Query;

use crate::{Error, Result};

/// The languages that write one and a half as `1,5`.
const DECIMAL_COMMA_LANGUAGES: &str = "af az be bg bs ca cs da de el es et eu fi fo fr gl hr hu hy \
    id is it ka kk ky lb lt lv mk nb nl nn no pl pt ro ru sk sl sq sr sv tr uk uz vi";
/// The countries that write `1.5` although their language mostly does not.
const DECIMAL_POINT_LOCALES: &str =
    "de-ch de-li it-ch es-419 es-do es-gt es-hn es-mx es-ni es-pa es-pe es-pr es-sv es-us";

/// How a locale writes numbers.
#[derive(Debug, Clone, Copy)]
pub(super) struct Locale {
    decimal: char,
    grouping: char,
}

impl Locale {
    /// Reads a tag such as `de` or `de_CH`. One that is not known has the decimal point.
    pub(super) fn new(tag: &str) -> Self {
        let tag = tag.to_ascii_lowercase().replace('_', "-");
        let language = tag.split('-').next().unwrap_or_default();
        let has_comma = DECIMAL_COMMA_LANGUAGES.split(' ').any(|known| known == language)
            && !DECIMAL_POINT_LOCALES.split(' ').any(|known| known == tag);
        let (decimal, grouping) = if has_comma { (',', '.') } else { ('.', ',') };
        Self { decimal, grouping }
    }

    /// Reads the terms that `query` has for number fields as numbers.
    pub(super) fn read_numbers(
        self,
        query: &mut Query,
        is_number: &dyn Fn(&str) -> bool,
    ) -> Result<()> {
        match query {
            Query::Term { field, text } if is_number(field) => {
                *query = Query::number(field.clone(), self.number(text)?);
            }
            Query::TermRange { field, lower, upper } if is_number(field) => {
                let (lower, upper) = (self.bound(lower)?, self.bound(upper)?);
                *query = Query::NumberRange { field: field.clone(), lower, upper };
            }
            Query::Boolean(clauses) => {
                for (_, clause) in clauses {
                    self.read_numbers(clause, is_number)?;
                }
            }
            Query::Boost(inner, _) => self.read_numbers(inner, is_number)?,
            _ => {}
        }
        Ok(())
    }

    fn bound(self, bound: &Bound<String>) -> Result<Bound<f64>> {
        Ok(match bound {
            Bound::Included(text) => Bound::Included(self.number(text)?),
            Bound::Excluded(text) => Bound::Excluded(self.number(text)?),
            Bound::Unbounded => Bound::Unbounded,
        })
    }

    fn number(self, text: &str) -> Result<f64> {
        let plain = text.replace(self.grouping, "").replace(self.decimal, ".");
        let number = plain.parse().ok().filter(|number: &f64| !number.is_nan());
        number.ok_or_else(|| Error::BadRequest(format!("`{text}` is not a number.")))
    }
}
