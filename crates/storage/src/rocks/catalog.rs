//! The values of the catalog, and the loading of it at start.
//!
//! Numbers are varints unless a width is given; fixed widths are big-endian.
//!
//! | entry | value |
//! |---|---|
//! | server | uuid (16 bytes), starts so far, the next database number |
//! | identity | token (8 bytes), creation time, flags (1: partitioned), the name |
//! | state | see [`crate::rows::state`] |
//! | security | the JSON object; absent until it is first set |

use std::collections::BTreeMap;
use std::sync::Arc;

use rocksdb::WriteBatch;

use super::database::Database;
use super::keys::{self, Family, Span};
use super::{Databases, Shared};
use crate::codec::{Reader, write_varint};
use crate::rows::keys::text;
use crate::rows::state::decode_state;
use crate::{Error, Identity, Properties, Result};

const PARTITIONED: u64 = 1;

/// What the log knows of itself.
#[derive(Clone, Copy)]
pub struct Server {
    pub uuid: [u8; 16],
    /// How often the log has been opened, this time included.
    pub starts: u64,
    pub next_database: u64,
}

impl Server {
    pub fn encode(&self) -> Vec<u8> {
        let mut out = self.uuid.to_vec();
        write_varint(&mut out, self.starts);
        write_varint(&mut out, self.next_database);
        out
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader::new(bytes);
        Ok(Self {
            uuid: reader.array()?,
            starts: reader.varint()?,
            next_database: reader.varint()?,
        })
    }
}

pub fn encode_identity(identity: &Identity) -> Vec<u8> {
    let mut out = identity.token.to_be_bytes().to_vec();
    write_varint(&mut out, identity.created_at);
    write_varint(&mut out, if identity.properties.partitioned { PARTITIONED } else { 0 });
    out.extend_from_slice(identity.name.as_bytes());
    out
}

fn decode_identity(number: u64, bytes: &[u8]) -> Result<Identity> {
    let mut reader = Reader::new(bytes);
    Ok(Identity {
        number,
        token: u64::from_be_bytes(reader.array()?),
        created_at: reader.varint()?,
        properties: Properties { partitioned: reader.varint()? & PARTITIONED != 0 },
        name: text(reader.rest())?.into(),
    })
}

/// Counts this start, and in the same synced write discards the uploads that earlier ones left.
pub fn begin(shared: &Shared) -> Result<Server> {
    let catalog = shared.family(Family::Catalog)?;
    let key = keys::catalog(keys::SERVER, &[]);
    let mut server = match shared.rocks.get_pinned_cf(catalog, &key)? {
        Some(bytes) => Server::decode(&bytes)?,
        None => Server { uuid: rand::random(), starts: 0, next_database: 1 },
    };
    server.starts += 1;

    let mut batch = WriteBatch::default();
    batch.put_cf(catalog, key, server.encode());
    for (prefix, _) in shared.catalog_entries(keys::UPLOAD)? {
        let span = Span::prefix(&prefix);
        batch.delete_range_cf(shared.family(Family::Chunks)?, &span.start, &span.end);
        batch.delete_cf(catalog, keys::catalog(keys::UPLOAD, &prefix));
        batch.put_cf(catalog, keys::catalog(keys::RECLAIM, &prefix), []);
    }
    shared.write_synced(batch)?;
    Ok(server)
}

/// A handle for each database.
pub fn load(shared: &Arc<Shared>) -> Result<Databases> {
    let states = shared.catalog_entries(keys::STATE)?;
    let securities = shared.catalog_entries(keys::SECURITY)?;
    let mut databases = BTreeMap::new();
    for (prefix, identity) in shared.catalog_entries(keys::IDENTITY)? {
        let identity = decode_identity(Reader::new(&prefix).ordered()?, &identity)?;
        let state = states
            .get(&prefix)
            .ok_or_else(|| Error::Corrupt(format!("{} has no state", identity.name)))?;
        let state = decode_state(state, securities.get(&prefix).map(Vec::as_slice))?;
        databases.insert(
            identity.name.as_bytes().into(),
            Database::new(shared.clone(), identity, state),
        );
    }
    Ok(databases)
}
