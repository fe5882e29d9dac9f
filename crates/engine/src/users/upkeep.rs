//! The task that follows the users database, whichever the configuration names.

use std::future::pending;
use std::sync::Arc;
use std::time::Duration;

use chaise_storage::{Claimant, Direction, Flow};
use tokio::time::sleep;

use super::{ID_PREFIX, per_user};
use crate::{Database, Engine, Error, Result, blocking};

/// Changes that are held in memory at once.
const PAGE_CHANGES: usize = 256;
const RETRY_PAUSE: Duration = Duration::from_secs(5);
/// How soon a node notices that another has created the users database.
const DISCOVERY_PAUSE: Duration = Duration::from_secs(1);
/// The kind and the name of the claim of the one node that tends the users' databases.
const TURN: &str = "couch_peruser";

/// Runs until the engine closes.
pub(crate) async fn run(engine: Arc<Engine>) {
    let mut config = engine.config.watch();
    loop {
        tokio::select! {
            biased;
            () = engine.closing.cancelled() => return,
            _ = config.changed() => {}
            () = engine.users_database_created.notified() => {}
            () = follow_with_retries(&engine) => {}
        }
    }
}

async fn follow_with_retries(engine: &Arc<Engine>) {
    let is_shared = engine.cluster().is_some() && engine.settings().couch_peruser.enable;
    loop {
        let outcome = follow(engine).await;
        if let Err(error) = &outcome {
            tracing::warn!(%error, "the users database could not be followed");
        }
        match outcome {
            _ if is_shared => sleep(DISCOVERY_PAUSE).await,
            Err(_) => sleep(RETRY_PAUSE).await,
            Ok(()) => return pending().await,
        }
    }
}

/// Ends when there is no more to do for this database under this configuration.
async fn follow(engine: &Arc<Engine>) -> Result<()> {
    let Some(users) = engine.users_database().await? else { return Ok(()) };
    users.add_auth_design().await?;
    if !engine.settings().couch_peruser.enable {
        return Ok(());
    }
    let Some(cluster) = engine.cluster() else { return tend_all(engine, &users, None).await };
    let turn = cluster.take_turn(TURN, TURN).await?;
    tokio::select! {
        biased;
        () = turn.lapsed() => Ok(()),
        tended = tend_all(engine, &users, Some(turn)) => tended,
    }
}

async fn tend_all(
    engine: &Arc<Engine>,
    users: &Database,
    mut turn: Option<Claimant>,
) -> Result<()> {
    let (mut states, mut covered) = (users.log.watch(), 0);
    loop {
        let news = states.wait_for(|state| state.is_dropped || state.sequence > covered).await;
        if news.map_or(true, |state| state.is_dropped) {
            return Ok(());
        }
        let database = users.clone();
        let changes;
        (changes, covered) = blocking(move || page(&database, covered)).await?;
        for (name, is_deleted) in changes {
            // A node that was held up may hold old news, and a deletion cannot be taken back.
            if is_deleted && let Some((cluster, turn)) = engine.cluster().zip(turn.as_mut()) {
                if !turn.claim_one(TURN).await? {
                    return Ok(());
                }
                cluster.catch_up().await?;
                if engine.account(&name).await?.is_some() {
                    continue;
                }
            }
            match per_user::tend(engine, &name, is_deleted).await {
                Err(error @ (Error::DatabaseNameTooLong(_) | Error::IllegalDatabaseName(_))) => {
                    tracing::warn!(user = name, %error, "a user can have no database");
                }
                other => other?,
            }
        }
    }
}

/// The next users who changed, whether each was deleted, and the sequence that this covers.
fn page(users: &Database, after: u64) -> Result<(Vec<(String, bool)>, u64)> {
    let snapshot = users.snapshot()?;
    let (mut changes, mut covered) = (Vec::new(), snapshot.state()?.sequence);
    snapshot.scan_changes(after + 1..=covered, Direction::Ascending, &mut |change| {
        let name = change.id.strip_prefix(ID_PREFIX);
        changes.extend(name.map(|name| (name.to_owned(), change.is_deleted)));
        if changes.len() < PAGE_CHANGES {
            return Flow::Continue(());
        }
        covered = change.sequence;
        Flow::Break(())
    })?;
    Ok((changes, covered))
}
