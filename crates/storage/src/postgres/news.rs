//! What has happened to the databases since a stamp.

use tokio_postgres::Row;

use super::lineage::Lineage;
use super::schema::incarnation_sql;
use crate::rows::keys::text;
use crate::rows::state::decode_state;
use crate::{DatabaseState, Error, Identity, Properties, Result};

/// Takes a stamp. Gives a row for each database that has changed since, and one row if none has.
pub const NEWS: &str = concat!(
    "SELECT s.incarnation = ",
    incarnation_sql!(),
    ", s.stamp, s.settings_stamp, s.forgotten,
        d.space, d.name, d.number, d.token, d.created_at, d.is_partitioned, d.version, d.state,
        d.lineage, CASE WHEN d.secured > $1 THEN d.security END, d.stamp, d.deleted > 0
     FROM chaise.server s LEFT JOIN chaise.databases d ON d.stamp > $1 WHERE s.id = 1"
);

/// The answer to [`NEWS`].
pub struct News {
    /// The stamp that was asked with.
    pub since: i64,
    pub stamp: i64,
    pub settings_stamp: i64,
    /// Deletions up to this stamp are missing.
    pub forgotten: i64,
    /// In the order of their stamps.
    pub databases: Vec<Listing>,
}

/// A database as the catalog has it.
pub struct Listing {
    pub space: i64,
    pub identity: Identity,
    pub version: i64,
    /// Its security object is there only if `has_security`.
    pub state: DatabaseState,
    pub has_security: bool,
    pub lineage: Lineage,
    pub stamp: i64,
}

impl News {
    pub fn read(since: i64, rows: &[Row]) -> Result<Self> {
        let replaced = || Error::Unavailable("the log in PostgreSQL was replaced".to_owned());
        let server = rows.first().ok_or_else(replaced)?;
        if !server.try_get::<_, bool>(0)? {
            return Err(replaced());
        }
        let listings = rows.iter().map(Listing::read).filter_map(Result::transpose);
        let mut databases = listings.collect::<Result<Vec<_>>>()?;
        databases.sort_unstable_by_key(|listing| listing.stamp);
        Ok(Self {
            since,
            stamp: server.try_get(1)?,
            settings_stamp: server.try_get(2)?,
            forgotten: server.try_get(3)?,
            databases,
        })
    }
}

impl Listing {
    fn read(row: &Row) -> Result<Option<Self>> {
        let Some(space) = row.try_get(4)? else { return Ok(None) };
        let unsigned = |column: usize| row.try_get(column).map(i64::cast_unsigned);
        let security: Option<&[u8]> = row.try_get(13)?;
        let state = decode_state(row.try_get(11)?, security)?;
        Ok(Some(Self {
            space,
            identity: Identity {
                name: text(row.try_get(5)?)?.into(),
                number: unsigned(6)?,
                token: unsigned(7)?,
                created_at: unsigned(8)?,
                properties: Properties { partitioned: row.try_get(9)? },
            },
            version: row.try_get(10)?,
            state: DatabaseState { is_dropped: row.try_get(15)?, ..state },
            has_security: security.is_some(),
            lineage: Lineage::decode(row.try_get(12)?)?,
            stamp: row.try_get(14)?,
        }))
    }
}
