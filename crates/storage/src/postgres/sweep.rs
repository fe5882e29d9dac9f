//! Removing what no snapshot can read any more.
//!
//! Each node reports the old versions that it still reads. Any node may sweep, one at a time. A
//! report that comes too late does no harm beyond a failed read, because each space records how far
//! it was swept in the same transaction.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::link::{Link, Statement, statement};
use super::node::Node;
use super::schema::SWEEP_LOCK;
use super::transaction::Transaction;
use crate::Result;

/// How often a node reports though nothing has changed. After four of these it counts as gone.
const REPORT_PERIOD: Duration = Duration::from_secs(15);

const REPORT: &str = "
    INSERT INTO chaise.nodes VALUES ($1, clock_timestamp(), $2, $3) ON CONFLICT (node)
    DO UPDATE SET seen_at = excluded.seen_at, spaces = excluded.spaces, versions = excluded.versions";

/// An upload that a commit with an unknown outcome did adopt has no node, and stays.
const DISCARD: &str = "
    UPDATE chaise.uploads SET node = NULL, died_at = clock_timestamp()
    WHERE upload = ANY ($1) AND node IS NOT NULL";

const BEGIN: &str =
    "SELECT pg_try_advisory_xact_lock($1), set_config('synchronous_commit', 'off', true)";

/// Gives a statement the versions in use as `pins`, and the time before which rows may go as `due`.
macro_rules! with_pins {
    ($rest:literal) => {
        concat!(
            "WITH pins AS MATERIALIZED (
                SELECT p.* FROM chaise.nodes, unnest(spaces, versions) p (space, version)
            ), due AS MATERIALIZED (SELECT now() - make_interval(secs => $1) AS due)",
            $rest
        )
    };
}

/// Each of these does a bounded amount of work, and counts what it removed.
const STEPS: [&str; 3] = [
    with_pins!(
        ", gone AS (
            DELETE FROM chaise.history WHERE ctid = ANY (ARRAY(
                SELECT ctid FROM chaise.history h WHERE died_at < (SELECT due FROM due)
                    AND NOT EXISTS (SELECT FROM pins WHERE space = h.space AND version < h.died)
                ORDER BY died_at LIMIT 2000
            )) RETURNING space, died
        ), marked AS (
            UPDATE chaise.spaces s
            SET swept = greatest(swept, (SELECT max(died) FROM gone WHERE space = s.space))
            WHERE space = ANY (ARRAY(SELECT DISTINCT space FROM gone))
        )
        SELECT count(*) FROM gone"
    ),
    with_pins!(
        ", freed AS MATERIALIZED (
            SELECT upload, space, died FROM chaise.uploads u WHERE died_at < (SELECT due FROM due)
                AND NOT EXISTS (SELECT FROM pins WHERE space = u.space AND version < u.died)
            ORDER BY died_at LIMIT 256
        ), marked AS (
            UPDATE chaise.spaces s
            SET swept = greatest(swept, (SELECT max(died) FROM freed WHERE space = s.space))
            WHERE space = ANY (ARRAY(SELECT DISTINCT space FROM freed))
        ), chunks AS (
            DELETE FROM chaise.chunks WHERE ctid = ANY (ARRAY(
                SELECT ctid FROM chaise.chunks WHERE upload = ANY (ARRAY(SELECT upload FROM freed)) LIMIT 256
            ))
        ), emptied AS (
            DELETE FROM chaise.uploads WHERE upload = ANY (ARRAY(
                SELECT upload FROM freed f
                WHERE (SELECT true FROM chaise.chunks WHERE upload = f.upload LIMIT 1) IS NULL
            ))
        )
        SELECT count(*) FROM freed"
    ),
    with_pins!(
        ", dropped AS MATERIALIZED (
            SELECT space, int8send(space) AS low, int8send(space + 1) AS high, removed_until
            FROM chaise.spaces s
            WHERE dropped_at < (SELECT due FROM due) AND NOT EXISTS (SELECT FROM pins WHERE space = s.space)
            ORDER BY dropped_at LIMIT 100
        ), rows AS (
            DELETE FROM chaise.rows WHERE ctid = ANY (ARRAY(
                SELECT r.ctid FROM dropped, LATERAL (
                    SELECT ctid FROM chaise.rows
                    WHERE head >= greatest(low, removed_until) AND head < high ORDER BY head LIMIT 5000
                ) r LIMIT 5000
            )) RETURNING head
        ), uploads AS (
            UPDATE chaise.uploads SET node = NULL, died_at = (SELECT due FROM due) WHERE ctid = ANY (ARRAY(
                SELECT u.ctid FROM dropped, LATERAL (
                    SELECT ctid FROM chaise.uploads
                    WHERE upload >= low AND upload < high AND died_at IS NULL LIMIT 256
                ) u LIMIT 256
            )) RETURNING 1
        ), rest AS MATERIALIZED (
            SELECT EXISTS (SELECT FROM rows) OR EXISTS (SELECT FROM uploads) AS has_rest
        ), marked AS (
            UPDATE chaise.spaces s SET swept = 9223372036854775807, removed_until = coalesce((
                SELECT head FROM rows WHERE head >= int8send(s.space) AND head < int8send(s.space + 1)
                ORDER BY head DESC LIMIT 1
            ), removed_until)
            WHERE space = ANY (ARRAY(SELECT space FROM dropped, rest WHERE has_rest))
        ), emptied AS (
            DELETE FROM chaise.spaces
            WHERE space = ANY (ARRAY(SELECT space FROM dropped, rest WHERE NOT has_rest))
        )
        SELECT count(*) FROM dropped"
    ),
];

/// Forgets the nodes that are gone, and discards their uploads.
const FORGET_NODES: &str = "
    WITH due AS MATERIALIZED (SELECT now() - make_interval(secs => $1) AS due),
    gone AS (DELETE FROM chaise.nodes WHERE seen_at < (SELECT due FROM due))
    UPDATE chaise.uploads u SET node = NULL, died_at = clock_timestamp()
    WHERE node IS NOT NULL AND begun_at < (SELECT due FROM due)
        AND NOT EXISTS (SELECT FROM chaise.nodes WHERE node = u.node)";

/// Comes last, since it may take the lock that every commit needs.
const FORGET_DELETIONS: &str = "
    WITH gone AS (
        DELETE FROM chaise.databases WHERE space = ANY (ARRAY(
            SELECT space FROM chaise.databases WHERE deleted > 0 ORDER BY deleted DESC OFFSET $1 LIMIT 1000
        )) RETURNING deleted
    )
    UPDATE chaise.server SET forgotten = greatest(forgotten, (SELECT max(deleted) FROM gone))
    WHERE id = 1 AND EXISTS (SELECT FROM gone)";

/// Reports this node's snapshots and discarded uploads, for as long as it runs.
pub async fn report(node: Arc<Node>) -> Result<()> {
    let mut reported: Option<(Arc<Link>, Instant, BTreeMap<i64, i64>)> = None;
    loop {
        let versions = node.catalog.versions_in_use();
        if let Ok(link) = node.link() {
            let is_known = reported.as_ref().is_some_and(|(told, time, known)| {
                Arc::ptr_eq(told, &link) && time.elapsed() < REPORT_PERIOD && *known == versions
            });
            let (spaces, oldest): (Vec<i64>, Vec<i64>) = versions.iter().unzip();
            if !is_known && link.run(&[statement!(REPORT, node.id, spaces, oldest)]).await.is_ok() {
                reported = Some((link, Instant::now(), versions));
            }
        }
        sleep(node.options.beat()).await;
    }
}

/// Sweeps now and then, for as long as the node runs.
pub async fn sweep(node: Arc<Node>) -> Result<()> {
    loop {
        // After an outage the other nodes get the same time to report as after a write.
        let before = node.link();
        sleep(node.options.history).await;
        let (Ok(before), Ok(link)) = (before, node.link()) else { continue };
        if Arc::ptr_eq(&before, &link)
            && let Err(error) = sweep_all(&node, &link).await
        {
            tracing::warn!(%error, "could not sweep the log");
        }
    }
}

async fn sweep_all(node: &Node, link: &Arc<Link>) -> Result<()> {
    let discarded = node.discarded.lock().clone();
    if !discarded.is_empty() {
        link.run(&[statement!(DISCARD, &discarded)]).await?;
        node.discarded.lock().drain(..discarded.len());
    }
    let history = node.options.history.as_secs_f64();
    let mut steps = STEPS.to_vec();
    while !steps.is_empty() {
        let mut unfinished = Vec::new();
        for sql in steps {
            if alone(link, &[statement!(sql, history)]).await? > 0 {
                unfinished.push(sql);
            }
        }
        steps = unfinished;
    }
    let kept = i64::try_from(node.options.deletions_max).unwrap_or(i64::MAX);
    let silence = (REPORT_PERIOD * 4).as_secs_f64();
    alone(link, &[statement!(FORGET_NODES, silence), statement!(FORGET_DELETIONS, kept)])
        .await
        .map(drop)
}

/// Runs statements unless another node is sweeping, and gives the count of the last if it has one.
async fn alone(link: &Arc<Link>, statements: &[Statement<'_>]) -> Result<i64> {
    let (mut transaction, begun) =
        Transaction::begin(link, vec![statement!(BEGIN, SWEEP_LOCK)]).await?;
    let is_alone = begun.iter().flatten().any(|row| row.try_get(0).unwrap_or(false));
    let rows = if is_alone { transaction.run(statements).await? } else { Vec::new() };
    transaction.end("COMMIT").await?;
    rows.first().map_or(Ok(0), |row| Ok(row.try_get(0)?))
}
