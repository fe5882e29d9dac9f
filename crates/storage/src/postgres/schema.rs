//! The version of the schema, its creation, and the beginning of an era.

use tokio_postgres::Client;
use tokio_postgres::error::SqlState;

use super::lineage::Lineage;
use super::link::describe;
use crate::{Error, Result};

/// The schema that this version writes, and the newest that it reads.
pub const SCHEMA_VERSION: i32 = 1;
/// The first with `idle_session_timeout`, which ends the session of a node that hangs.
const POSTGRES_VERSION_MIN: i32 = 140_000;

/// The first key of a session's advisory lock: "chai". The view `sessions` repeats it.
pub const SESSION_LOCKS: i32 = 1_667_785_065;
/// The advisory lock under which the schema is made.
const CREATION_LOCK: i64 = 0x6368_6169_7365_0001;
/// The advisory lock of the node that is sweeping.
pub const SWEEP_LOCK: i64 = 0x6368_6169_7365_0002;

/// Differs between two runs of PostgreSQL, and after the tables were restored from a dump.
macro_rules! incarnation_sql {
    () => {
        "(extract(epoch FROM pg_postmaster_start_time())::text || ' ' || 'chaise.server'::regclass::oid::text)"
    };
}
pub(super) use incarnation_sql;

/// A log, as one run of PostgreSQL holds it.
pub struct Era {
    pub uuid: String,
    pub incarnation: String,
    pub lineage: Lineage,
}

pub async fn incarnation(client: &Client) -> Result<String, tokio_postgres::Error> {
    client.query_one(concat!("SELECT ", incarnation_sql!()), &[]).await?.try_get(0)
}

/// Refuses a server that is too old.
pub async fn check_server(client: &Client) -> Result<()> {
    let sql = "SELECT current_setting('server_version_num')::integer";
    match client.query_one(sql, &[]).await?.try_get::<_, i32>(0)? {
        POSTGRES_VERSION_MIN.. => Ok(()),
        version => Err(Error::Unusable(format!(
            "Chaise needs PostgreSQL {} or later, and this is {}",
            POSTGRES_VERSION_MIN / 10_000,
            version / 10_000
        ))),
    }
}

/// Creates the schema, unless it is there. Several nodes may try at once.
pub async fn create(client: &mut Client) -> Result<()> {
    let transaction = client.transaction().await?;
    transaction.execute("SELECT pg_advisory_xact_lock($1)", &[&CREATION_LOCK]).await?;
    let sql = "SELECT EXISTS (SELECT FROM pg_class WHERE relnamespace = n.oid)
               FROM pg_namespace n WHERE nspname = 'chaise'";
    let found = transaction.query_opt(sql, &[]).await?;
    let has_tables: Option<bool> = found.map(|row| row.try_get(0)).transpose()?;
    if has_tables == Some(true) {
        return Ok(transaction.rollback().await?);
    }
    // An operator may have made the empty schema, for a role that cannot.
    let schema = if has_tables.is_none() { "CREATE SCHEMA chaise;" } else { "" };
    let uuid = hex::encode(rand::random::<[u8; 16]>());
    let sql = format!(
        "{schema} {} CREATE TABLE chaise.format (version integer NOT NULL);
         INSERT INTO chaise.format VALUES ({SCHEMA_VERSION});
         INSERT INTO chaise.server (id, uuid) VALUES (1, '{uuid}');",
        include_str!("schema.sql")
    );
    transaction.batch_execute(&sql).await.map_err(refusal("cannot create the schema chaise"))?;
    Ok(transaction.commit().await?)
}

/// Refuses a schema that this version cannot use, or another log than the one with this `uuid`.
/// Then it begins an era, if no node has in this run of PostgreSQL.
pub async fn enter(client: &Client, uuid: Option<&str>) -> Result<Era> {
    check_version(client).await?;
    let incarnation = incarnation(client).await?;
    loop {
        let sql = "SELECT uuid, incarnation, lineage, stamp FROM chaise.server WHERE id = 1";
        let row = client.query_one(sql, &[]).await?;
        let (found, last): (String, &str) = (row.try_get(0)?, row.try_get(1)?);
        if uuid.is_some_and(|uuid| uuid != found) {
            let reason = "PostgreSQL now holds another log; restart this node to serve that";
            return Err(Error::Unusable(reason.to_owned()));
        }
        let (lineage, stamp): (_, i64) = (Lineage::decode(row.try_get(2)?)?, row.try_get(3)?);
        if last == incarnation {
            return Ok(Era { uuid: found, incarnation, lineage });
        }
        let lineage = lineage.enter(rand::random(), stamp.cast_unsigned()).encode();
        let sql = "UPDATE chaise.server SET incarnation = $1, lineage = $2
                   WHERE id = 1 AND incarnation = $3 AND stamp = $4";
        client.execute(sql, &[&incarnation, &lineage, &last, &stamp]).await?;
    }
}

async fn check_version(client: &Client) -> Result<()> {
    let rows = client.query("SELECT version FROM chaise.format", &[]).await;
    let rows = rows.map_err(refusal("the schema chaise holds no log of Chaise"))?;
    let version = if let [row] = &rows[..] { row.try_get(0).ok() } else { None };
    match version {
        Some(SCHEMA_VERSION) => Ok(()),
        Some(version) if version > SCHEMA_VERSION => Err(Error::Unusable(format!(
            "a newer Chaise wrote the schema in PostgreSQL in format {version}, and this one reads \
             only format {SCHEMA_VERSION}; upgrade Chaise"
        ))),
        _ => Err(Error::Unusable(
            "the table chaise.format holds no version of Chaise's format".to_owned(),
        )),
    }
}

/// Tells a missing right or table, which no waiting mends, from a failure that may pass.
fn refusal(what: &str) -> impl Fn(tokio_postgres::Error) -> Error {
    move |error| match error.code() {
        Some(
            &SqlState::INSUFFICIENT_PRIVILEGE
            | &SqlState::UNDEFINED_TABLE
            | &SqlState::UNDEFINED_COLUMN,
        ) => Error::Unusable(format!("{what}: {}", describe(&error))),
        _ => error.into(),
    }
}
