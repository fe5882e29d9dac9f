//! Text indexes: Mango's translation onto the search engine.
//!
//! `building` turns a document into one entry, and `translation` turns a selector into a search
//! that finds at least its matches. Each hit is then judged by its document, so every operator
//! means what it means in a scan. Only `$text` is decided by the index.

mod building;
mod definition;
mod design;
mod lucene;
mod position;
mod recheck;
mod sorting;
mod terms;
mod translation;
mod walk;

pub use self::definition::TextDefinition;
pub use self::design::{NamedTextIndex, text_indexes_of};
pub(crate) use self::design::{TextKind, stored_text_index};
pub(crate) use self::lucene::explain_search;
pub(crate) use self::sorting::{is_typed, sort_keys};
pub(crate) use self::walk::TextWalk;
