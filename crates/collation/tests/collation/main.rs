//! Keys and comparisons, checked against CouchDB's order and against each other.

mod ascii;
mod layout;
mod order;
mod random;
mod ranges;

use chaise_collation::Collation;
use chaise_document::Json;

const COLLATIONS: [Collation; 2] = [Collation::Unicode, Collation::Raw];

/// Views text that is normalised already.
fn json(text: &str) -> Json<'_> {
    Json::new(text.as_bytes())
}

fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}
