//! Live queries: the matches of one snapshot, and then how each later snapshot differs.
//!
//! A live query does not remember its matches. It keeps the snapshot that it last reported on, and
//! judges each document that has changed in both that and the next. So its memory does not grow
//! with the result, and a client that reads slowly gets fewer, later events.

mod touched;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use chaise_document::Record;
use chaise_mango_index::{Matcher, MatchingIds, Query};
use chaise_storage::{DatabaseState, Flow, Snapshot};
use tokio::sync::watch;
use tokio::time::{Instant, timeout_at};

use self::touched::Touched;
use crate::visit::Failure;
use crate::{Database, Result};

/// How long an idle query keeps one snapshot. An equal, newer one holds less back from compaction.
const SNAPSHOT_AGE_MAX: Duration = Duration::from_secs(30);
/// How long a step judges documents. Feeds take turns, and a slow selector must not hold up others.
const STEP_TIME_MAX: Duration = Duration::from_millis(10);

/// What happened to the result of a live query.
pub enum Event<'a> {
    /// The document matched when the query began.
    Match(Shown<'a>),
    /// All that matched at this sequence has been given.
    Ready(u64),
    /// The document has begun to match.
    Enter(Shown<'a>),
    /// The document has changed, and still matches.
    Change(Shown<'a>),
    /// The document no longer matches.
    Leave {
        /// Which.
        id: &'a str,
        /// Whether it has been deleted or purged.
        is_deleted: bool,
    },
}

/// A matching document.
pub struct Shown<'a> {
    /// Its id.
    pub id: &'a str,
    /// The whole of it, or the `fields` of the query.
    pub json: &'a [u8],
}

/// Takes events, and breaks to end a step early.
pub type Visitor<'v> = dyn FnMut(Event<'_>) -> Flow + 'v;

/// A live query that is being read.
pub struct LiveQuery {
    database: Database,
    states: watch::Receiver<Arc<DatabaseState>>,
    matcher: Matcher,
    /// What has been reported, or is being reported.
    current: Arc<dyn Snapshot>,
    sequence: u64,
    /// When `current` is to be replaced, even if nothing has been written.
    renewal: Instant,
    stage: Stage,
    /// Documents that the stage has named, and that are still to be judged.
    pending: VecDeque<String>,
}

enum Stage {
    /// Gives the plan's matches, but for those that changed after `indexed`: their rows may be old.
    Planned {
        matches: Box<MatchingIds>,
        indexed: u64,
    },
    /// Gives the matches among the documents that the last stage left out.
    Recent(Touched),
    /// Gives the differences from an earlier snapshot.
    Comparing {
        previous: Arc<dyn Snapshot>,
        touched: Touched,
    },
    CaughtUp,
}

impl Database {
    /// Opens a live query, or refuses the options that make no sense for one.
    pub async fn live_query(&self, query: Query) -> Result<LiveQuery> {
        query.check_for_feed()?;
        let indexed = self.state().sequence;
        let cursor = self.find(query).await?;
        let current = cursor.snapshot();
        Ok(LiveQuery {
            database: self.clone(),
            states: self.log.watch(),
            matcher: cursor.matcher(),
            sequence: current.state()?.sequence,
            current,
            renewal: Instant::now() + SNAPSHOT_AGE_MAX,
            stage: Stage::Planned { matches: Box::new(MatchingIds::new(cursor)), indexed },
            pending: VecDeque::new(),
        })
    }
}

impl LiveQuery {
    /// Shows `visit` the next events, until it breaks or a step's work is done. Breaks when the
    /// query has caught up. Blocks.
    pub fn step(&mut self, visit: &mut Visitor<'_>) -> Result<Flow> {
        if matches!(self.stage, Stage::CaughtUp) {
            self.begin_comparing()?;
        }
        while self.pending.is_empty() {
            let batch = match &mut self.stage {
                Stage::Planned { matches, .. } => matches.next_batch()?,
                Stage::Recent(touched) | Stage::Comparing { touched, .. } => {
                    touched.next_batch()?
                }
                Stage::CaughtUp => return Ok(Flow::Break(())),
            };
            match batch {
                Some(ids) if ids.is_empty() => return Ok(Flow::Continue(())),
                Some(ids) => self.pending = ids.into(),
                None => self.end_stage(visit),
            }
        }
        self.judge_pending(visit)?;
        Ok(Flow::Continue(()))
    }

    /// Waits for a write beyond what has been reported, and breaks if the database is deleted.
    /// Safe to cancel.
    pub async fn wait(&mut self) -> Flow {
        let reported = self.sequence;
        let change = self.states.wait_for(|state| state.is_dropped || state.sequence > reported);
        match timeout_at(self.renewal, change).await {
            Ok(Ok(state)) if !state.is_dropped => Flow::Continue(()),
            Ok(_) => Flow::Break(()),
            // The next step finds no difference, and keeps the newer snapshot.
            Err(_) => Flow::Continue(()),
        }
    }

    /// The sequence that has been reported, once the query has caught up.
    pub fn sequence(&self) -> u64 {
        self.sequence
    }

    fn begin_comparing(&mut self) -> Result<()> {
        let previous = std::mem::replace(&mut self.current, self.database.snapshot()?);
        self.sequence = self.current.state()?.sequence;
        self.renewal = Instant::now() + SNAPSHOT_AGE_MAX;
        let touched = Touched::between(&previous, &self.current)?;
        self.stage = Stage::Comparing { previous, touched };
        Ok(())
    }

    fn end_stage(&mut self, visit: &mut Visitor<'_>) {
        self.stage = match self.stage {
            Stage::Planned { indexed, .. } => {
                Stage::Recent(Touched::written(&self.current, indexed + 1..=self.sequence))
            }
            Stage::Recent(_) => {
                // The step ends here in any case.
                let _ = visit(Event::Ready(self.sequence));
                Stage::CaughtUp
            }
            Stage::Comparing { .. } | Stage::CaughtUp => Stage::CaughtUp,
        };
    }

    fn judge_pending(&mut self, visit: &mut Visitor<'_>) -> Result<()> {
        let ids: Vec<&str> = self.pending.iter().map(String::as_str).collect();
        let deadline = Instant::now() + STEP_TIME_MAX;
        let (mut judged, mut failure) = (0, Failure::default());
        self.current.visit_records(&ids, &mut |position, record| {
            judged = position + 1;
            let flow = failure.catch(self.judge(ids[position], record, visit));
            if Instant::now() < deadline { flow } else { Flow::Break(()) }
        })?;
        self.pending.drain(..judged);
        failure.check()
    }

    fn judge(&self, id: &str, record: Option<Record<'_>>, visit: &mut Visitor<'_>) -> Result<Flow> {
        let did_match = match &self.stage {
            Stage::Planned { indexed, .. }
                if record.is_some_and(|record| record.sequence() > *indexed) =>
            {
                return Ok(Flow::Continue(()));
            }
            Stage::Comparing { previous, .. } => {
                let earlier =
                    previous.with_record(id, |record| self.matcher.matches(id, record))?;
                Some(earlier.transpose()?.unwrap_or(false))
            }
            _ => None,
        };
        let mut json = Vec::new();
        Ok(match record {
            Some(record) if self.matcher.matches(id, record)? => {
                self.matcher.write(id, record, &mut json)?;
                let shown = Shown { id, json: &json };
                visit(match did_match {
                    None => Event::Match(shown),
                    Some(false) => Event::Enter(shown),
                    Some(true) => Event::Change(shown),
                })
            }
            _ if did_match == Some(true) => {
                visit(Event::Leave { id, is_deleted: record.is_none_or(|now| now.is_deleted()) })
            }
            _ => Flow::Continue(()),
        })
    }
}
