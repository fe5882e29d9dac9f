//! Paths into a document, and what stands at their ends.
//!
//! Dots divide a name into steps: `home.city`. A backslash keeps a dot or a leading dollar sign in
//! its step (`a\.b`, `\$cost`). A step of digits also names a position in an array: `tags.0`.

use chaise_document::Json;
use chaise_document::json::{Kind, write_string};

use crate::Result;
use crate::options::refuse;

/// A parsed field name. Two spellings of one path are equal.
#[derive(Debug, Clone)]
pub struct Field {
    name: String,
    steps: Vec<Step>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
struct Step {
    /// The key as normalised JSON spells it between quotes, so that finding it decodes nothing.
    key: Box<[u8]>,
    position: Option<usize>,
}

/// What a path leads to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Lookup<'a> {
    /// A value.
    Found(Json<'a>),
    /// An object on the way lacks the key. Only `"$exists": false` holds.
    Missing,
    /// The way leads into a scalar, or to no element of an array. No condition holds.
    BadPath,
}

/// Something in which fields can be looked up: a document, or what stands in for one.
pub trait Fields {
    /// What `field` leads to. Asking again gives the same answer.
    fn lookup(&self, field: &Field) -> Lookup<'_>;
}

impl Fields for Json<'_> {
    #[inline]
    fn lookup(&self, field: &Field) -> Lookup<'_> {
        field.find_in(*self)
    }
}

impl<'a> Lookup<'a> {
    /// The value, if there is one.
    #[inline]
    pub fn found(self) -> Option<Json<'a>> {
        match self {
            Self::Found(value) => Some(value),
            Self::Missing | Self::BadPath => None,
        }
    }
}

impl Field {
    /// Reads a name. Refuses one with an empty step, as in `a..b`.
    pub fn parse(name: &str) -> Result<Self> {
        let mut is_escaped = false;
        let is_separator = |character| {
            let follows_backslash = std::mem::replace(&mut is_escaped, character == '\\');
            character == '.' && !follows_backslash
        };
        let steps =
            name.split(is_separator).map(|step| (!step.is_empty()).then(|| Step::new(step)));
        let steps = steps.collect::<Option<_>>().ok_or_else(|| {
            let mut quoted = Vec::new();
            write_string(&mut quoted, name);
            refuse("invalid_field_name", "Invalid field name", Json::new(&quoted))
        })?;
        Ok(Self { name: name.to_owned(), steps })
    }

    /// The path of no steps, whose name is empty: the value itself.
    pub fn whole() -> Self {
        Self { name: String::new(), steps: Vec::new() }
    }

    /// The name as it was written.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether it is `_id`, which compares by bytes and not by collation.
    #[inline]
    pub fn is_id(&self) -> bool {
        self.name == "_id"
    }

    /// Whether it is [`Field::whole`].
    #[inline]
    pub fn is_whole(&self) -> bool {
        self.steps.is_empty()
    }

    /// Whether it is `ancestor` or lies inside it.
    pub fn is_within(&self, ancestor: &Self) -> bool {
        self.steps.starts_with(&ancestor.steps)
    }

    /// Follows the path from `value`.
    #[inline]
    pub fn find_in<'a>(&self, value: Json<'a>) -> Lookup<'a> {
        self.find_after(0, value)
    }

    /// Follows the path from `ancestor`, which holds `value`; `None` if it does not pass there.
    #[inline]
    pub fn find_below<'a>(&self, ancestor: &Self, value: Json<'a>) -> Option<Lookup<'a>> {
        self.is_within(ancestor).then(|| self.find_after(ancestor.depth(), value))
    }

    /// Follows the rest of the path from `value`, which is `depth` steps along it.
    #[inline]
    pub(crate) fn find_after<'a>(&self, depth: usize, mut value: Json<'a>) -> Lookup<'a> {
        for step in self.steps.iter().skip(depth) {
            let next = match value.kind() {
                Kind::Object => value.get_escaped(&step.key).ok_or(Lookup::Missing),
                _ => step.position.and_then(|at| value.elements().nth(at)).ok_or(Lookup::BadPath),
            };
            match next {
                Ok(next) => value = next,
                Err(dead_end) => return dead_end,
            }
        }
        Lookup::Found(value)
    }

    /// This path, and then `rest`.
    pub(crate) fn joined(&self, rest: &Self) -> Self {
        let dot = if self.is_whole() || rest.is_whole() { "" } else { "." };
        let steps = [self.steps.as_slice(), &rest.steps].concat();
        Self { name: [&self.name, dot, &rest.name].concat(), steps }
    }

    /// The number of steps.
    pub(crate) fn depth(&self) -> usize {
        self.steps.len()
    }

    /// The key of the step after `depth` others, as JSON spells it between quotes.
    #[inline]
    pub(crate) fn key(&self, depth: usize) -> Option<&[u8]> {
        self.steps.get(depth).map(|step| &*step.key)
    }
}

impl PartialEq for Field {
    fn eq(&self, other: &Self) -> bool {
        self.steps == other.steps
    }
}

impl Eq for Field {}

impl Step {
    fn new(written: &str) -> Self {
        // As in CouchDB every backslash goes, so no name reaches a key that holds one.
        let text = written.replace('\\', "");
        let mut quoted = Vec::new();
        write_string(&mut quoted, &text);
        let key = Json::new(&quoted).escaped().unwrap_or_default().into();
        Self { key, position: text.parse().ok() }
    }
}
