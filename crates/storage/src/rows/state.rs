//! The stored state of a database: ten varints, in the order of [`encode_state`].

use crate::codec::{Reader, write_varint};
use crate::{DatabaseState, Error, Result};

const NO_SECURITY: &[u8] = b"";

/// The state of an empty database, with CouchDB's default limits.
pub fn initial_state() -> DatabaseState {
    DatabaseState {
        sequence: 0,
        design_sequence: 0,
        purge_sequence: 0,
        purges_forgotten: 0,
        document_count: 0,
        deleted_count: 0,
        live_bytes: 0,
        garbage_bytes: 0,
        revisions_max: 1000,
        purges_max: 1000,
        security: NO_SECURITY.into(),
        is_dropped: false,
    }
}

pub fn encode_state(state: &DatabaseState) -> Vec<u8> {
    let numbers = [
        state.sequence,
        state.design_sequence,
        state.purge_sequence,
        state.purges_forgotten,
        state.document_count,
        state.deleted_count,
        state.live_bytes,
        state.garbage_bytes,
        state.revisions_max.into(),
        state.purges_max.into(),
    ];
    let mut out = Vec::with_capacity(48);
    numbers.into_iter().for_each(|number| write_varint(&mut out, number));
    out
}

pub fn decode_state(bytes: &[u8], security: Option<&[u8]>) -> Result<DatabaseState> {
    let limit = |number| {
        u32::try_from(number)
            .map_err(|_| Error::Corrupt("a database's limit is too large".to_owned()))
    };
    let mut reader = Reader::new(bytes);
    Ok(DatabaseState {
        sequence: reader.varint()?,
        design_sequence: reader.varint()?,
        purge_sequence: reader.varint()?,
        purges_forgotten: reader.varint()?,
        document_count: reader.varint()?,
        deleted_count: reader.varint()?,
        live_bytes: reader.varint()?,
        garbage_bytes: reader.varint()?,
        revisions_max: limit(reader.varint()?)?,
        purges_max: limit(reader.varint()?)?,
        security: security.unwrap_or(NO_SECURITY).into(),
        is_dropped: false,
    })
}
