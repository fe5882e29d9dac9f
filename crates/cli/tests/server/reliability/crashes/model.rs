//! What clients have sent, been told and seen.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;
use std::sync::LazyLock;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

/// Every attachment is a part of these bytes.
pub static NOISE: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let mut bytes = vec![0; 1 << 20];
    StdRng::seed_from_u64(0).fill(&mut bytes[..]);
    bytes
});

/// What one revision holds.
#[derive(Clone, Debug)]
pub struct Content {
    /// The members, without `_id`, `_rev` and `_attachments`.
    pub body: Value,
    /// Where in [`NOISE`] its one attachment lies.
    pub attachment: Option<Range<usize>>,
}

#[derive(Clone, Debug)]
pub struct Revision {
    pub rev: String,
    pub content: Content,
}

/// Revisions by document id.
pub type Revs = BTreeMap<String, String>;

#[derive(Default)]
pub struct Model {
    /// The last acknowledged write of each document.
    pub acknowledged: BTreeMap<String, Revision>,
    /// The writes that were sent and got no answer.
    pub in_doubt: BTreeMap<String, Content>,
    /// What a follower of `_changes` has learnt, over all lives of the server.
    pub followed: Revs,
    /// Where that follower goes on.
    pub since: Option<String>,
    /// What was acknowledged when the last finished replication began.
    pub replicated: Revs,
    pub tally: Tally,
}

impl Model {
    pub fn revs(&self) -> Revs {
        self.acknowledged.iter().map(|(id, last)| (id.clone(), last.rev.clone())).collect()
    }

    pub fn changes_path(&self) -> String {
        format!("/db/_changes?since={}", self.since.as_deref().unwrap_or("0"))
    }

    pub fn follow(&mut self, changes: &Value) {
        for row in changes["results"].as_array().unwrap() {
            if !is_design(row) {
                self.followed.insert(text(&row["id"]), text(&row["changes"][0]["rev"]));
            }
        }
        self.since = Some(text(&changes["last_seq"]));
    }
}

/// Counts what a run has covered.
#[derive(Default)]
pub struct Tally(BTreeMap<String, usize>);

impl Tally {
    pub fn add(&mut self, what: &str, count: usize) {
        *self.0.entry(what.to_owned()).or_default() += count;
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.0.iter().try_for_each(|(what, count)| writeln!(out, "{count:>9} {what}"))
    }
}

#[track_caller]
pub fn text(value: &Value) -> String {
    value.as_str().unwrap_or_else(|| panic!("{value} should be a string")).to_owned()
}

pub fn is_design(row: &Value) -> bool {
    text(&row["id"]).starts_with("_design/")
}

/// The number in front of a revision, and 0 for none.
pub fn generation(rev: Option<&String>) -> u64 {
    rev.map_or(0, |rev| rev.split_once('-').unwrap().0.parse().unwrap())
}
