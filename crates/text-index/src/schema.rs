//! The one tantivy schema of every text index.
//!
//! Users name their fields freely, and a tantivy schema is fixed. So all terms share one field,
//! each behind the [`prefix`] of its name, and whole values are columns under one JSON field.
//! Tantivy's norms would measure all names together; a column of lengths for each name replaces them.

use std::sync::LazyLock;

use chaise_indexer::Signature;
use tantivy::Term;
use tantivy::schema::{
    FAST, Field, IndexRecordOption, JsonObjectOptions, STORED, Schema, TextFieldIndexing,
    TextOptions,
};

/// Every term, with frequencies and positions.
pub const TERMS: Field = Field::from_field_id(0);
/// The column of document ids.
pub(crate) const ID: Field = Field::from_field_id(1);
/// The column that numbers the entries of one document.
pub(crate) const ORDINAL: Field = Field::from_field_id(2);
/// The columns of users' fields.
pub(crate) const COLUMNS: Field = Field::from_field_id(3);
/// The stored values, as a JSON array of `[name, value]`.
pub(crate) const STORED_VALUES: Field = Field::from_field_id(4);

pub(crate) const ID_NAME: &str = "id";
pub(crate) const ORDINAL_NAME: &str = "entry";
const COLUMNS_NAME: &str = "columns";
pub(crate) const TOKENIZER_NAME: &str = "analyzed";

/// Bytes of a token that are indexed, as in Lucene. Tokens that agree so far are one term.
pub const TOKEN_BYTES_MAX: usize = 32_766;
/// A longer name is replaced by its hash, since tantivy drops terms of 64 kB.
const NAME_BYTES_MAX: usize = 1024;

/// Prefixes of the index's own terms. No name gives them, since names escape these bytes.
pub(crate) const ID_PREFIX: &str = "\u{1}i";
pub(crate) const PARTITION_PREFIX: &str = "\u{1}p";
pub(crate) const TALLY_PREFIX: &str = "\u{1}t";

pub(crate) static SCHEMA: LazyLock<Schema> = LazyLock::new(|| {
    let indexing = TextFieldIndexing::default()
        .set_tokenizer(TOKENIZER_NAME)
        .set_fieldnorms(false)
        .set_index_option(IndexRecordOption::WithFreqsAndPositions);
    let mut schema = Schema::builder();
    schema.add_text_field("terms", TextOptions::default().set_indexing_options(indexing));
    schema.add_text_field(ID_NAME, FAST);
    schema.add_u64_field(ORDINAL_NAME, FAST);
    schema.add_json_field(COLUMNS_NAME, JsonObjectOptions::from(FAST));
    schema.add_bytes_field("stored", STORED);
    schema.build()
});

/// What every term of a field begins with. No prefix begins with another.
pub fn prefix(name: &str) -> String {
    if name.len() > NAME_BYTES_MAX || name.contains(['\0', '\u{1}']) {
        format!("\u{1}h{}\0", hash(name))
    } else {
        [name, "\0"].concat()
    }
}

/// The term for a token of a field.
pub fn term(name: &str, token: &str) -> Term {
    prefixed(&prefix(name), token)
}

/// The term of every entry whose id begins with this partition and a colon.
pub fn partition_term(partition: &str) -> Term {
    prefixed(PARTITION_PREFIX, &key_token(partition))
}

/// The term of every entry of a document: in the source's field for ids, or else the index's own.
pub(crate) fn id_term(field: Option<&str>, id: &str) -> Option<Term> {
    match field {
        // A longer id has no entries, and cut short it could name another document.
        Some(field) => (id.len() <= TOKEN_BYTES_MAX).then(|| term(field, id)),
        None => Some(prefixed(ID_PREFIX, &key_token(id))),
    }
}

pub(crate) fn prefixed(prefix: &str, token: &str) -> Term {
    Term::from_field_text(TERMS, &[prefix, clipped(token)].concat())
}

/// A token that tells ids or partitions apart, however long they are.
pub(crate) fn key_token(key: &str) -> String {
    if key.len() > NAME_BYTES_MAX { format!("#{}", hash(key)) } else { ["=", key].concat() }
}

pub(crate) fn clipped(token: &str) -> &str {
    &token[..token.floor_char_boundary(TOKEN_BYTES_MAX)]
}

fn hash(text: &str) -> Signature {
    Signature::new("name", text.as_bytes(), &[])
}

/// The columns that a field may have.
#[derive(Clone, Copy)]
pub(crate) enum ColumnKind {
    Strings,
    Numbers,
    Lengths,
    Boosts,
}

impl ColumnKind {
    /// The member of the JSON field. Hex keeps dots and backslashes from being read as a path.
    pub fn key(self, name: &str) -> String {
        let mark = match self {
            Self::Strings => "s",
            Self::Numbers => "n",
            Self::Lengths => "l",
            Self::Boosts => "b",
        };
        [mark, &hex::encode(prefix(name))].concat()
    }

    /// The name by which tantivy finds the column.
    pub fn path(self, name: &str) -> String {
        format!("{COLUMNS_NAME}.{}", self.key(name))
    }
}
