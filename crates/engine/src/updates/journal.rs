//! The latest creation, update and deletion of each database, in the order in which they came.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Bound;

use chaise_storage::{Direction, EventKind, SharedUpdates};
use serde::{Deserialize, Serialize};

use crate::{SequenceToken, Since};

/// Earlier runs of the server whose sequences are still understood.
const RUNS_MAX: usize = 256;

/// What happened to a database.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum UpdateKind {
    /// It was created.
    Created,
    /// Its documents changed.
    Updated,
    /// It was deleted.
    Deleted,
}

/// How far the journal has followed a database.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Mark {
    /// Tells the lives of one name apart.
    pub number: u64,
    pub sequence: u64,
}

/// A row's number, database and kind.
pub type Update = (u64, String, UpdateKind);

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Journal {
    /// The token of each earlier run, and its last row that was saved. After a crash, the numbers
    /// beyond that are given out again.
    runs: Vec<(u64, u64)>,
    /// Whether the runs are the eras of a shared log. What lay beyond their ends was undone.
    #[serde(skip)]
    is_shared: bool,
    token: u64,
    latest: u64,
    rows: BTreeMap<u64, (String, UpdateKind)>,
    /// The numbers of each database's rows, by kind; 0 where it has none.
    places: HashMap<String, [u64; 3]>,
    /// The rows that deleted the databases which are still gone.
    deletions: BTreeSet<u64>,
    /// The databases that exist.
    pub marks: HashMap<String, Mark>,
}

impl Journal {
    pub fn begin_run(&mut self) {
        self.runs.push((self.token, self.latest));
        self.runs.drain(..self.runs.len().saturating_sub(RUNS_MAX));
        self.token = rand::random();
    }

    pub fn token(&self) -> SequenceToken {
        SequenceToken::new(self.token)
    }

    pub fn latest(&self) -> u64 {
        self.latest
    }

    /// The row after which a feed resumes. A sequence that is not understood starts over.
    pub fn resolve(&self, since: &Since) -> u64 {
        let in_earlier_run = |&(token, saved): &(u64, u64)| {
            // An undone deletion leaves no new row, so only starting over shows that database.
            let last = if self.is_shared { saved } else { u64::MAX };
            SequenceToken::new(token).resolve(since, last).min(saved)
        };
        let earlier = self.runs.iter().map(in_earlier_run).max().unwrap_or(0);
        self.token().resolve(since, self.latest).max(earlier)
    }

    /// Up to `limit` of the rows beyond `place`.
    pub fn page(&self, place: u64, direction: Direction, limit: usize) -> Vec<Update> {
        let row = |(number, (name, kind)): (&u64, &(String, _))| (*number, name.clone(), *kind);
        match direction {
            Direction::Ascending => {
                let rows = self.rows.range((Bound::Excluded(place), Bound::Unbounded));
                rows.take(limit).map(row).collect()
            }
            Direction::Descending => self.rows.range(..place).rev().take(limit).map(row).collect(),
        }
    }

    /// Adds the rows that lead from what is known of a database to how it is; `None` if it is gone.
    pub fn observe(&mut self, name: &str, present: Option<Mark>) {
        let known = self.marks.get(name).copied();
        let same_life = known.filter(|known| present.is_some_and(|now| now.number == known.number));
        if known.is_some() && same_life.is_none() {
            self.marks.remove(name);
            self.push(name, UpdateKind::Deleted);
        }
        let Some(present) = present else { return };
        if same_life.is_none() {
            self.push(name, UpdateKind::Created);
        }
        if present.sequence != same_life.map_or(0, |known| known.sequence) {
            self.push(name, UpdateKind::Updated);
        }
        self.marks.insert(name.to_owned(), present);
    }

    /// The token and the number from which a shared log is asked for news.
    pub fn position(&self) -> (u64, u64) {
        (self.token, self.latest)
    }

    /// Adds the rows that a shared log has numbered, so that all nodes give the same sequences.
    pub fn adopt(&mut self, SharedUpdates { former_tokens, token, events }: SharedUpdates) {
        if token != self.token {
            *self = Self { runs: former_tokens, is_shared: true, token, ..Self::default() };
        }
        for (number, name, kind) in events {
            self.latest = number - 1;
            let kind = match kind {
                EventKind::Created => UpdateKind::Created,
                EventKind::Updated => UpdateKind::Updated,
                EventKind::Deleted => UpdateKind::Deleted,
            };
            self.push(&name, kind);
            if kind == UpdateKind::Deleted {
                self.marks.remove(&name);
            } else {
                self.marks.insert(name, Mark { number, sequence: 0 });
            }
        }
    }

    /// Drops the rows of the databases that have been gone longest.
    pub fn forget_deleted(&mut self, kept_max: u64) {
        while self.deletions.len() as u64 > kept_max {
            let row = self.deletions.pop_first().and_then(|number| self.rows.remove(&number));
            for number in row.and_then(|(name, _)| self.places.remove(&name)).unwrap_or_default() {
                self.rows.remove(&number);
            }
        }
    }

    fn push(&mut self, name: &str, kind: UpdateKind) {
        self.latest += 1;
        let places = self.places.entry(name.to_owned()).or_default();
        self.deletions.remove(&places[UpdateKind::Deleted as usize]);
        if kind == UpdateKind::Deleted {
            self.deletions.insert(self.latest);
        }
        self.rows.remove(&std::mem::replace(&mut places[kind as usize], self.latest));
        self.rows.insert(self.latest, (name.to_owned(), kind));
    }
}
