//! Creating a database, deleting it, and giving it a new life after a loss.

use std::sync::Arc;

use super::database::Database;
use super::lineage::Lineage;
use super::link::{Link, statement};
use super::node::Node;
use super::transaction::Transaction;
use crate::rows::state::{encode_state, initial_state};
use crate::{DatabaseLog, Error, Properties, Result};

/// Takes the next stamp and the next number. A counter alone would repeat numbers after a loss, so
/// numbers keep up with the clock.
macro_rules! with_turn {
    ($rest:literal) => {
        concat!(
            "WITH turn AS (
                UPDATE chaise.server SET stamp = stamp + 1, last_number =
                    greatest(last_number + 1, (extract(epoch FROM clock_timestamp()) * 1000000)::bigint)
                WHERE id = 1
                RETURNING stamp, last_number AS number, extract(epoch FROM now())::bigint AS seconds
            )",
            $rest
        )
    };
}

const CREATE: &str = with_turn!(
    ", made AS (
        INSERT INTO chaise.databases
            (name, token, is_partitioned, state, lineage, number, created_at, stamp, created, secured)
        SELECT $1, $2, $3, $4, $5, number, seconds, stamp, stamp, stamp FROM turn
        ON CONFLICT (name) WHERE deleted = 0 DO NOTHING RETURNING space
    )
    INSERT INTO chaise.spaces SELECT space FROM made RETURNING space"
);
const DELETE: &str = with_turn!(
    "UPDATE chaise.databases SET stamp = turn.stamp, deleted = turn.stamp, security = ''
     FROM turn WHERE space = $1"
);
const RENEW: &str = with_turn!(
    "UPDATE chaise.databases SET token = $2, number = turn.number, created_at = turn.seconds,
        stamp = turn.stamp, updated = turn.stamp, secured = turn.stamp
     FROM turn WHERE space = $1"
);

pub async fn create(node: &Arc<Node>, name: &str, properties: Properties) -> Result<()> {
    if node.catalog.find(name).is_some() {
        return Err(Error::DatabaseExists);
    }
    let (transaction, _) = Transaction::begin(&node.link()?, Vec::new()).await?;
    let lineage = Lineage::default().enter(transaction.era(), 0).encode();
    let (token, state) = (rand::random::<i64>(), encode_state(&initial_state()));
    let create = statement!(CREATE, name.as_bytes(), token, properties.partitioned, state, lineage);
    let made = transaction.commit(node, vec![create]).await?;
    if made.is_empty() { Err(Error::DatabaseExists) } else { Ok(()) }
}

/// The rows stay until the sweep finds that no snapshot reads them.
pub async fn delete(node: &Arc<Node>, name: &str) -> Result<()> {
    let sql = "SELECT space FROM chaise.databases WHERE name = $1 AND deleted = 0 FOR UPDATE";
    let (transaction, found) =
        Transaction::begin(&node.link()?, vec![statement!(sql, name.as_bytes())]).await?;
    let Some(row) = found.iter().flatten().next() else {
        return transaction.end("ROLLBACK").await.and(Err(Error::DatabaseMissing));
    };
    let space: i64 = row.try_get(0)?;
    let drop_space = "UPDATE chaise.spaces SET dropped_at = clock_timestamp() WHERE space = $1";
    transaction
        .commit(node, vec![statement!(drop_space, space), statement!(DELETE, space)])
        .await?;
    Ok(())
}

/// Gives a database that has lost writes a new number and token, unless another node has. Then
/// every node builds its indexes again, and every sequence from before starts over.
pub async fn renew(node: &Arc<Node>, link: &Arc<Link>, database: &Database) -> Result<()> {
    let (space, identity) = (database.space, database.identity());
    let sql =
        "SELECT FROM chaise.databases WHERE space = $1 AND number <= $2 AND deleted = 0 FOR UPDATE";
    let lock = statement!(sql, space, identity.number.cast_signed());
    let (transaction, found) = Transaction::begin(link, vec![lock]).await?;
    tracing::warn!(
        database = &*identity.name,
        "PostgreSQL has lost writes to a database; its indexes and its feeds start over"
    );
    if found.iter().all(Vec::is_empty) {
        return transaction.end("ROLLBACK").await;
    }
    transaction.commit(node, vec![statement!(RENEW, space, rand::random::<i64>())]).await.map(drop)
}
