//! The changes feed: the latest change of each document, in order.
//!
//! A feed reads in passes. Each covers what one snapshot holds beyond the last; between passes a
//! feed holds no snapshot, so an idle one keeps nothing from compaction.

mod dump;
mod filter;
mod pass;

use std::sync::Arc;

use chaise_document::{Record, Revision};
use chaise_storage::{DatabaseState, Direction, Flow, Snapshot};
use tokio::sync::watch;

pub use self::dump::{Dump, Dumped};
pub use self::filter::Filter;
pub(crate) use self::filter::choose_losers;
use self::pass::Pass;
use crate::{Database, Result, Since};

/// What a client asks of the feed.
pub struct ChangesQuery {
    /// Where to begin. A descending feed begins with the latest change, whatever this says.
    pub since: Since,
    /// The most rows to give.
    pub limit: u64,
    /// The order of the first pass; later ones ascend.
    pub direction: Direction,
    /// Whether a row lists every leaf, or only the winner.
    pub all_leaves: bool,
    /// Whether each row comes with its record.
    pub with_records: bool,
    /// Which changes to give.
    pub filter: Filter,
}

/// One change.
pub struct Row<'a> {
    /// Its place in the feed.
    pub sequence: u64,
    /// The document.
    pub id: &'a str,
    /// Whether the winner is a deletion.
    pub is_deleted: bool,
    /// The leaves that passed the filter, best first.
    pub revisions: &'a [Revision],
    /// The document, if the query asked for it.
    pub record: Option<Record<'a>>,
}

/// Takes rows, and breaks to end a step early.
pub type Visitor<'v> = dyn FnMut(Row<'_>) -> Result<Flow> + 'v;

/// A feed that is being read.
pub struct Changes {
    database: Database,
    states: watch::Receiver<Arc<DatabaseState>>,
    /// Its `limit` counts down.
    query: ChangesQuery,
    pass: Option<Pass>,
    /// The next pass begins after this.
    covered: u64,
    last_sequence: u64,
    pending: u64,
}

impl Database {
    /// Opens a feed. `now` means the moment of this call.
    pub fn changes(&self, query: ChangesQuery) -> Changes {
        let covered = match query.direction {
            Direction::Ascending => self.resume_point(&query.since),
            Direction::Descending => 0,
        };
        let states = self.log.watch();
        Changes {
            database: self.clone(),
            states,
            query,
            pass: None,
            covered,
            last_sequence: covered,
            pending: 0,
        }
    }

    /// Feeds read snapshots, which show a commit a moment before its state is published. So a
    /// client may bring a true sequence that is ahead of that state, and must not start over.
    fn resume_point(&self, since: &Since) -> u64 {
        let mut latest = self.state().sequence;
        if let Since::Number(number) | Since::Sequence { number, .. } = since
            && *number > latest
            // A failure is left for the first step to report.
            && let Ok(stored) = self.log.snapshot().and_then(|snapshot| snapshot.state())
        {
            latest = stored.sequence;
        }
        self.resolve(since, latest)
    }
}

impl Changes {
    /// Shows `visit` the next rows, until it breaks or a step's work is done. Breaks when the feed
    /// has caught up or reached its limit. Blocks.
    pub fn step(&mut self, visit: &mut Visitor<'_>) -> Result<Flow> {
        let pass = match self.pass.take().filter(|pass| !pass.is_exhausted()) {
            Some(pass) => pass,
            None => Pass::begin(self.database.snapshot()?, self.covered, &self.query)?,
        };
        let pass = self.pass.insert(pass);
        if self.query.limit > 0 {
            pass.step(&mut self.query, visit)?;
            if self.query.limit > 0 && !pass.is_exhausted() {
                return Ok(Flow::Continue(()));
            }
        }
        let is_cut_short = self.query.limit == 0;
        self.pending = if is_cut_short { pass.pending()? } else { 0 };
        let ends_early = is_cut_short || self.query.direction == Direction::Descending;
        self.last_sequence = if ends_early { pass.position() } else { pass.latest() };
        self.covered = pass.latest();
        self.query.direction = Direction::Ascending;
        Ok(Flow::Break(()))
    }

    /// Waits for a change beyond the last pass, and breaks if the database is deleted. Safe to cancel.
    pub async fn wait(&mut self) -> Flow {
        self.pass = None;
        let covered = self.covered;
        match self.states.wait_for(|state| state.is_dropped || state.sequence > covered).await {
            Ok(state) if !state.is_dropped => Flow::Continue(()),
            _ => Flow::Break(()),
        }
    }

    /// Whether the feed has given as many rows as were asked for.
    pub fn is_at_limit(&self) -> bool {
        self.query.limit == 0
    }

    /// Where a client resumes, as of the last finished pass.
    pub fn last_sequence(&self) -> u64 {
        self.last_sequence
    }

    /// The changes that the limit left unread, whether or not they would pass the filter.
    pub fn pending(&self) -> u64 {
        self.pending
    }

    /// The snapshot that the latest rows came from.
    pub fn snapshot(&self) -> Option<&dyn Snapshot> {
        self.pass.as_ref().map(Pass::snapshot)
    }
}
