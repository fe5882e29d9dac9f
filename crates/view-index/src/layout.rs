//! What a kind of index supplies to be read as a view.

use std::borrow::Cow;
use std::sync::Arc;

use chaise_collation::Collation;
use chaise_document::Json;
use chaise_storage::{KeyRange, Result};

use crate::Reduce;

/// An index as a view.
#[derive(Clone)]
pub struct View {
    /// How its rows are stored.
    pub layout: Arc<dyn Layout>,
    /// What they reduce to, unless it is a map alone.
    pub reduce: Option<Reduce>,
}

/// The stored form of a view's rows.
///
/// A stored key is `partition:` in a partitioned view, then bytes that sort as the view's key does,
/// then bytes that sort as the document's id does. After the partition it never begins with `0xff`.
pub trait Layout: Send + Sync + 'static {
    /// The order of the keys.
    fn collation(&self) -> Collation;

    /// Whether the rows are grouped by partition first.
    fn is_partitioned(&self) -> bool;

    /// Where the rows of a key lie within their partition.
    fn place(&self, key: Json<'_>) -> Place;

    /// The rows of one document, among those whose stored keys begin with `prefix`, which is a
    /// partition and a [`Place::Prefix`].
    fn document_range(&self, prefix: &[u8], id: &str) -> KeyRange;

    /// How many bytes a stored key, given without its partition, shares with all the rows whose
    /// keys have the same first `level` elements, and with no others. `None` if it is damaged.
    fn group_length(&self, stored_key: &[u8], level: usize) -> Option<usize>;

    /// Reads a stored row.
    fn decode<'a>(&'a self, stored_key: &'a [u8], stored_value: &'a [u8]) -> Result<Entry<'a>>;
}

/// The place of a view's key among the stored keys.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Place {
    /// Its rows, and no others, begin with these bytes.
    Prefix(Vec<u8>),
    /// No row can have it. The rows of lower keys lie below these bytes, and the others do not.
    Gap(Vec<u8>),
}

/// One row of a view.
#[derive(Debug, Clone)]
pub struct Entry<'a> {
    /// The document that gave it.
    pub id: Cow<'a, str>,
    /// Its key, as normalised JSON.
    pub key: Cow<'a, [u8]>,
    /// Its value.
    pub value: Json<'a>,
}
