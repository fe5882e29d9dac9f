//! The name of an index, and of its design document, when the request gives none.
//!
//! It is the one that CouchDB makes up, so that an application which creates its indexes at each
//! start finds those that replication brought: the SHA-1 of the Erlang term
//! `{Index, [{ddoc, _}, {def, Index}, {name, _}, {partitioned, _}, {type, _}, {w, _}]}`.

use chaise_document::{Json, term};
use sha1::{Digest, Sha1};

/// The members of a request to create an index.
pub(super) struct Given<'a> {
    pub index: Json<'a>,
    pub kind: String,
    pub name: Option<String>,
    pub design: Option<String>,
    pub quorum: u64,
    pub partitioned: Option<bool>,
}

pub(super) fn generated_name(given: &Given) -> String {
    let out = &mut vec![term::VERSION];
    term::write_tuple_header(out, 2);
    term::write_json(out, given.index);
    term::write_list_header(out, 6);
    write_name(tagged(out, "ddoc"), given.design.as_deref());
    term::write_json(tagged(out, "def"), given.index);
    write_name(tagged(out, "name"), given.name.as_deref());
    let partitioned =
        given.partitioned.map_or_else(|| "db_default".to_owned(), |is| is.to_string());
    term::write_atom(tagged(out, "partitioned"), &partitioned);
    term::write_binary(tagged(out, "type"), given.kind.as_bytes());
    term::write_integer(tagged(out, "w"), given.quorum.try_into().unwrap_or(i64::MAX));
    term::write_nil(out);
    hex::encode(Sha1::digest(out))
}

/// Begins a pair, whose value follows.
fn tagged<'a>(out: &'a mut Vec<u8>, tag: &str) -> &'a mut Vec<u8> {
    term::write_tuple_header(out, 2);
    term::write_atom(out, tag);
    out
}

fn write_name(out: &mut Vec<u8>, name: Option<&str>) {
    match name {
        Some(name) => term::write_binary(out, name.as_bytes()),
        None => term::write_atom(out, "auto_name"),
    }
}
