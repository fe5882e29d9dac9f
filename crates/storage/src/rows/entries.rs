//! The values of changes, purges and local documents.
//!
//! | entry | value |
//! |---|---|
//! | change | flags (1 byte), the winning revision, the id |
//! | purge | how many revisions (varint), the revisions, the id |
//! | local document | its version (varint), the body |
//!
//! Revisions are as [`Revision::encode`] writes them.

use chaise_document::Revision;

use super::keys;
use crate::codec::{Reader, write_varint};
use crate::{Change, Error, LocalDocument, Purge, Result};

/// Change flag: the winner is a deletion.
const DELETED: u8 = 1;
/// Change flag: there are leaves beside the winner.
const OTHER_LEAVES: u8 = 2;
/// Change flag: the id is 32 lower-case hex digits, as generated ones are, and is stored as 16 bytes.
const PACKED_ID: u8 = 4;

/// Room for an unpacked id.
pub type IdBuffer = [u8; 32];

pub fn encode_change(change: &Change<'_>) -> Vec<u8> {
    let mut packed = [0; 16];
    let is_packed = !change.id.bytes().any(|byte| byte.is_ascii_uppercase())
        && hex::decode_to_slice(change.id, &mut packed).is_ok();
    let id = if is_packed { &packed } else { change.id.as_bytes() };
    let flag = |is_set, flag| if is_set { flag } else { 0 };
    let mut out = Vec::with_capacity(id.len() + 24);
    out.push(
        flag(change.is_deleted, DELETED)
            | flag(change.has_other_leaves, OTHER_LEAVES)
            | flag(is_packed, PACKED_ID),
    );
    change.revision.encode(&mut out);
    out.extend_from_slice(id);
    out
}

pub fn decode_change<'a>(
    key: &[u8],
    value: &'a [u8],
    buffer: &'a mut IdBuffer,
) -> Result<Change<'a>> {
    let damaged = || Error::Corrupt("a change entry is malformed".to_owned());
    let (flags, mut rest) = value.split_first().ok_or_else(damaged)?;
    let revision = Revision::decode_prefix(&mut rest)?;
    if flags & PACKED_ID != 0 {
        hex::encode_to_slice(rest, buffer).map_err(|_| damaged())?;
        rest = buffer;
    }
    Ok(Change {
        sequence: Reader::new(key).ordered()?,
        id: keys::text(rest)?,
        revision,
        is_deleted: flags & DELETED != 0,
        has_other_leaves: flags & OTHER_LEAVES != 0,
    })
}

pub fn encode_purge(purge: &Purge) -> Vec<u8> {
    let mut out = Vec::new();
    write_varint(&mut out, purge.revisions.len() as u64);
    purge.revisions.iter().for_each(|revision| revision.encode(&mut out));
    out.extend_from_slice(purge.id.as_bytes());
    out
}

pub fn decode_purge(value: &[u8]) -> Result<Purge> {
    let mut reader = Reader::new(value);
    let count = reader.varint()?;
    let mut rest = reader.rest();
    let revisions =
        (0..count).map(|_| Revision::decode_prefix(&mut rest)).collect::<Result<_, _>>()?;
    Ok(Purge { id: keys::text(rest)?.to_owned(), revisions })
}

pub fn encode_local(document: LocalDocument) -> Vec<u8> {
    let mut out = Vec::with_capacity(document.body.len() + 10);
    write_varint(&mut out, document.version);
    out.extend_from_slice(&document.body);
    out
}

pub fn decode_local(value: &[u8]) -> Result<LocalDocument> {
    let mut reader = Reader::new(value);
    Ok(LocalDocument { version: reader.varint()?, body: reader.rest().to_vec() })
}
