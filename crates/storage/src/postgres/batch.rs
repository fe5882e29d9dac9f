//! The changes of a group, turned into a few statements on arrays.

use std::sync::Arc;

use super::keys::Key;
use super::link::{Statement, statement};
use super::locked::Locked;
use super::node::Node;
use super::transaction::Transaction;
use super::upload::{self, Upload};
use super::writer::Draft;
use crate::Result;
use crate::rows::Section;
use crate::rows::draft::{Changes, Rows};
use crate::rows::state::encode_state;
use crate::summary::Summary;

/// The bytes of rows in one statement. PostgreSQL holds each statement in memory several times over.
const STATEMENT_BYTES_MAX: usize = 4 << 20;
/// The nodes of summaries that are remembered for the next write: two paths, with room to spare.
const RECENT_NODES_MAX: usize = 16;

const INSERT: &str = "
    INSERT INTO chaise.rows (born, head, digest, tail, value)
    SELECT * FROM unnest($1::bigint[], $2::bytea[], $3::bytea[], $4::bytea[], $5::bytea[])";

/// Moves the rows that are there to the history. A null value removes its row.
const REPLACE: &str = "
    WITH given AS MATERIALIZED (
        SELECT * FROM unnest($1::bigint[], $2::bytea[], $3::bytea[], $4::bytea[], $5::bytea[], $6::bigint[])
            AS given (version, head, digest, tail, value, space)
    ), old AS MATERIALIZED (
        SELECT g.space, r.born, g.version, g.head, g.digest, g.tail, r.value, r.place,
            g.value IS NULL AS is_removed
        FROM given g, LATERAL (
            SELECT ctid AS place, born, value FROM chaise.rows
            WHERE head = g.head AND digest = g.digest LIMIT 1
        ) r
    ), kept AS (
        INSERT INTO chaise.history (space, born, died, head, digest, tail, value)
        SELECT space, born, version, head, digest, tail, value FROM old
    ), removed AS (
        DELETE FROM chaise.rows WHERE ctid = ANY (ARRAY(SELECT place FROM old WHERE is_removed))
    )
    INSERT INTO chaise.rows (born, head, digest, tail, value)
    SELECT version, head, digest, tail, value FROM given WHERE value IS NOT NULL
    ON CONFLICT (head, digest) DO UPDATE SET born = excluded.born, value = excluded.value";

/// Takes a stamp for each database, and stores their states. A null security object stays as it is.
const PUBLISH: &str = "
    WITH turn AS (
        UPDATE chaise.server SET stamp = stamp + cardinality($1::bigint[]) WHERE id = 1
        RETURNING stamp - cardinality($1::bigint[]) AS before
    )
    UPDATE chaise.databases d
    SET version = d.version + 1, state = g.state, lineage = g.lineage, stamp = before + place,
        updated = CASE WHEN is_updated THEN before + place ELSE d.updated END,
        security = coalesce(g.security, d.security),
        secured = CASE WHEN g.security IS NULL THEN d.secured ELSE before + place END
    FROM turn, unnest($1::bigint[], $2::bytea[], $3::bytea[], $4::bytea[], $5::boolean[])
        WITH ORDINALITY g (space, state, lineage, security, is_updated, place)
    WHERE d.space = ANY ($1) AND d.space = g.space";

/// Rows, column by column.
#[derive(Default)]
struct Columns {
    versions: Vec<i64>,
    heads: Vec<Vec<u8>>,
    digests: Vec<Vec<u8>>,
    tails: Vec<Vec<u8>>,
    values: Vec<Option<Vec<u8>>>,
    spaces: Vec<i64>,
    bytes: usize,
}

/// The new states of databases, column by column.
#[derive(Default)]
struct States {
    spaces: Vec<i64>,
    states: Vec<Vec<u8>>,
    lineages: Vec<Vec<u8>>,
    securities: Vec<Option<Vec<u8>>>,
    are_updated: Vec<bool>,
}

/// All that one transaction writes.
#[derive(Default)]
pub struct Batch {
    era: u64,
    /// Rows whose keys are known to be free, which spares PostgreSQL two lookups each.
    inserted: Vec<Columns>,
    replaced: Vec<Columns>,
    adopted: Vec<Upload>,
    freed: Vec<Statement<'static>>,
    states: States,
}

impl Batch {
    pub fn new(era: u64) -> Self {
        Self { era, ..Self::default() }
    }

    /// Adds the changes to one database, all or none. Returns the nodes of summaries that it read.
    pub fn add(&mut self, draft: Draft) -> Result<Vec<Key>> {
        let Draft { store, version, lineage, before, changes, .. } = draft;
        let Changes { state, rows, adopted, freed } = changes;
        let is_secured = !Arc::ptr_eq(&state.security, &before.security);
        if rows.is_empty() && state == before && !is_secured {
            return Ok(Vec::new());
        }
        let nodes = summarise(&store, &rows)?;
        let (space, version) = (store.space, version + 1);
        let rows =
            rows.into_rows().map(|(section, key, row)| (section, key, row.value, row.growth > 0));
        for (section, key, value, is_new) in rows.chain(nodes) {
            let key = Key::new(space, section, &key);
            let is_free = is_new || store.reads.is_known_absent(&key);
            if !is_free {
                push(&mut self.replaced, space, version, key, value);
            } else if value.is_some() {
                push(&mut self.inserted, space, version, key, value);
            }
        }
        self.adopted.extend(adopted);
        self.freed.extend(upload::freeing(freed, version));

        let is_updated = state.sequence != before.sequence;
        let lineage = if is_updated { lineage.enter(self.era, before.sequence) } else { lineage };
        self.states.spaces.push(space);
        self.states.states.push(encode_state(&state));
        self.states.lineages.push(lineage.encode());
        self.states.securities.push(is_secured.then(|| state.security.to_vec()));
        self.states.are_updated.push(is_updated);
        // The lowest numbers are the roots.
        let mut read: Vec<_> = store.nodes_read.take().into_iter().collect();
        read.sort_unstable_by_key(|key| key.head.len());
        read.truncate(RECENT_NODES_MAX);
        Ok(read)
    }

    pub async fn commit(self, node: &Arc<Node>, transaction: Transaction) -> Result<()> {
        // A group of conflicts and of revisions that were known already needs no sync.
        if self.states.spaces.is_empty() {
            return transaction.end("ROLLBACK").await;
        }
        let insert = |it: Columns| {
            statement!(INSERT, it.versions, it.heads, it.digests, it.tails, it.values)
        };
        let replace = |it: Columns| {
            statement!(REPLACE, it.versions, it.heads, it.digests, it.tails, it.values, it.spaces)
        };
        let mut statements: Vec<_> = self.inserted.into_iter().map(insert).collect();
        statements.extend(self.replaced.into_iter().map(replace));
        statements.extend(upload::adopting(&self.adopted));
        statements.extend(self.freed);
        let States { spaces, states, lineages, securities, are_updated } = self.states;
        statements.push(statement!(PUBLISH, spaces, states, lineages, securities, are_updated));
        transaction.commit(node, statements).await?;
        self.adopted.into_iter().for_each(Upload::release);
        Ok(())
    }
}

/// A section, a key, its value, and whether the key is known to be free.
type NodeRow = (Section, Vec<u8>, Option<Vec<u8>>, bool);

/// The nodes of the summaries that change with these rows.
fn summarise(store: &Locked, rows: &Rows) -> Result<Vec<NodeRow>> {
    let mut nodes = Vec::new();
    for (section, summary) in Section::ALL.into_iter().filter_map(|it| Some((it, it.summary()?))) {
        // A node may be written twice, and a statement takes each key once.
        let mut written = std::collections::BTreeMap::new();
        Summary::new(store.table(section), store.table(summary)).update_with(
            &rows.summary_changes(section),
            None,
            &mut |key, value| drop(written.insert(key.to_vec(), value.map(<[u8]>::to_vec))),
        )?;
        nodes.extend(written.into_iter().map(|(key, value)| (summary, key, value, false)));
    }
    Ok(nodes)
}

fn push(statements: &mut Vec<Columns>, space: i64, version: i64, key: Key, value: Option<Vec<u8>>) {
    let mut columns =
        statements.pop_if(|last| last.bytes < STATEMENT_BYTES_MAX).unwrap_or_default();
    columns.bytes += key.head.len() + key.tail.len() + value.as_ref().map_or(0, Vec::len);
    columns.versions.push(version);
    columns.digests.push(key.digest());
    columns.heads.push(key.head);
    columns.tails.push(key.tail);
    columns.values.push(value);
    columns.spaces.push(space);
    statements.push(columns);
}
