//! The threads that write. Each commits the jobs that are waiting as one transaction.
//!
//! The first round trip locks the databases and reads the rows that the jobs want. The jobs then run
//! here, and the second round trip writes their rows and commits.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use super::batch::Batch;
use super::database::Database;
use super::keys::{Key, distinct};
use super::lineage::Lineage;
use super::link::statement;
use super::lives;
use super::locked::{Locked, Reads};
use super::node::Node;
use super::transaction::Transaction;
use super::upload::Upload;
use crate::rows::draft::Changes;
use crate::rows::queue::{Answer, Queue, contain_panic};
use crate::rows::state::decode_state;
use crate::{DatabaseLog, DatabaseState, Error, Promise, Properties, Result};

/// In the order of the spaces, so that no two writers wait for each other.
const LOCK: &str = "
    SELECT space, number, version, state, lineage FROM chaise.databases
    WHERE space = ANY ($1) AND deleted = 0 ORDER BY space FOR UPDATE";

/// One call that changes the log.
pub enum Job {
    Create(String, Properties, Promise<()>),
    Delete(String, Promise<()>),
    Write(Write),
}

/// Adds a job's changes to those of its group, all or none, or learns why it cannot.
type Run = dyn FnOnce(Result<(&Locked, &mut Changes<Upload>)>) -> Answer + Send;

/// One call that changes a database.
pub struct Write {
    pub database: Arc<Database>,
    /// The rows that it will read.
    pub wanted: Vec<Key>,
    pub run: Box<Run>,
}

/// A locked database, and what the group has done to it.
pub struct Draft {
    pub store: Locked,
    pub number: u64,
    pub version: i64,
    pub lineage: Lineage,
    /// The state before the group, without its security object.
    pub before: DatabaseState,
    pub changes: Changes<Upload>,
}

/// The databases that one transaction has locked.
struct Group {
    reads: Rc<Reads>,
    era: u64,
    /// By space.
    drafts: BTreeMap<i64, Draft>,
}

/// Commits the jobs of a queue until it is closed and empty.
pub fn run(node: &Arc<Node>, queue: &Queue<Job>) {
    while let Some(jobs) = queue.next_group() {
        // After a bug the transaction is rolled back, and nothing else was changed.
        let survived = contain_panic(|| {
            run_in_order(node, jobs);
            Ok(())
        });
        if let Err(error) = survived {
            tracing::error!(%error, "could not write to the log");
        }
    }
}

fn run_in_order(node: &Arc<Node>, jobs: Vec<Job>) {
    let mut writes = Vec::new();
    for job in jobs {
        match job {
            Job::Write(write) => writes.push(write),
            Job::Create(name, properties, promise) => {
                commit(node, std::mem::take(&mut writes));
                promise.settle(node.block_on(lives::create(node, &name, properties)));
            }
            Job::Delete(name, promise) => {
                commit(node, std::mem::take(&mut writes));
                promise.settle(node.block_on(lives::delete(node, &name)));
            }
        }
    }
    commit(node, writes);
}

fn commit(node: &Arc<Node>, mut writes: Vec<Write>) {
    if writes.is_empty() {
        return;
    }
    let mut group = match Group::lock(node, &mut writes) {
        Ok(group) => group,
        Err(error) => {
            return writes.into_iter().for_each(|write| (write.run)(Err(error.clone()))(Ok(())));
        }
    };
    let mut databases = BTreeMap::new();
    let stage = |Write { database, run, .. }| {
        let (space, answer) = (database.space, run(group.draft(&database)));
        databases.insert(space, database);
        (space, answer)
    };
    let answers: Vec<_> = writes.into_iter().map(stage).collect();

    let (mut batch, mut failures) = (Batch::new(group.era), BTreeMap::new());
    for (space, draft) in group.drafts {
        // Damage in one database must not fail the writes to the others.
        match batch.add(draft) {
            Ok(nodes) if nodes.is_empty() => {}
            Ok(nodes) => databases
                .get(&space)
                .into_iter()
                .for_each(|it| it.recent_nodes.lock().clone_from(&nodes)),
            Err(error) => drop(failures.insert(space, error)),
        }
    }
    let written =
        group.reads.finish().and_then(|transaction| node.block_on(batch.commit(node, transaction)));
    for (space, answer) in answers {
        answer(failures.get(&space).map_or_else(|| written.clone(), |error| Err(error.clone())));
    }
}

impl Group {
    fn lock(node: &Arc<Node>, writes: &mut [Write]) -> Result<Self> {
        let databases: BTreeMap<_, _> =
            writes.iter().map(|it| (it.database.space, it.database.clone())).collect();
        let mut wanted: Vec<_> =
            writes.iter_mut().flat_map(|it| std::mem::take(&mut it.wanted)).collect();
        if !wanted.is_empty() {
            wanted.extend(
                databases.values().flat_map(|database| database.recent_nodes.lock().clone()),
            );
        }
        let wanted = distinct(wanted);
        // Two statements, because the second must see what the last holder of the locks wrote.
        let spaces: Vec<i64> = databases.into_keys().collect();
        let statements = vec![statement!(LOCK, spaces), Reads::fetching(&wanted)];
        let (transaction, mut answers) =
            node.block_on(Transaction::begin(&node.link()?, statements))?;
        let (era, reads) = (transaction.era(), Rc::new(Reads::new(node.clone(), transaction)));
        reads.remember(wanted, &answers.pop().unwrap_or_default())?;

        let mut drafts = BTreeMap::new();
        for row in answers.pop().unwrap_or_default() {
            let (space, before) = (row.try_get(0)?, decode_state(row.try_get(3)?, None)?);
            let draft = Draft {
                store: Locked { reads: reads.clone(), space, nodes_read: Default::default() },
                number: row.try_get::<_, i64>(1)?.cast_unsigned(),
                version: row.try_get(2)?,
                lineage: Lineage::decode(row.try_get(4)?)?,
                changes: Changes::new(before.clone()),
                before,
            };
            drafts.insert(space, draft);
        }
        Ok(Self { reads, era, drafts })
    }

    fn draft(&mut self, database: &Database) -> Result<(&Locked, &mut Changes<Upload>)> {
        let draft = self.drafts.get_mut(&database.space).ok_or(Error::DatabaseMissing)?;
        if draft.number != database.identity().number {
            let reason = "PostgreSQL has lost writes to this database; send the request again";
            return Err(Error::Unavailable(reason.to_owned()));
        }
        Ok((&draft.store, &mut draft.changes))
    }
}
