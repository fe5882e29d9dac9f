//! Which node a job belongs on. It is only a preference, on which nodes need not agree.

use chaise_storage::Claim;
use md5::{Digest, Md5};
use serde_json::{Value, json};

/// The schedulers that are up.
pub struct Members {
    own_session: i64,
    all: Vec<Member>,
}

struct Member {
    session: i64,
    takes_jobs: bool,
    /// From the name, so that a node which comes back is given the same jobs.
    seed: u64,
}

impl Members {
    /// What a scheduler says about itself.
    pub fn note(name: &str, takes_jobs: bool) -> Value {
        json!({"node": name, "takes_jobs": takes_jobs})
    }

    pub fn new(own_session: i64, claims: Vec<Claim>) -> Self {
        let member = |Claim { session, note, .. }| Member {
            session,
            takes_jobs: note["takes_jobs"] == true,
            seed: hash(note["node"].as_str().unwrap_or_default()),
        };
        Self { own_session, all: claims.into_iter().map(member).collect() }
    }

    pub fn has(&self, session: i64) -> bool {
        self.all.iter().any(|member| member.session == session)
    }

    /// Whether this node leaves all jobs to others, as one does whose `max_jobs` alone is 0.
    pub fn abstains(&self) -> bool {
        let mut takers = self.all.iter().filter(|member| member.takes_jobs).peekable();
        takers.peek().is_some() && takers.all(|member| member.session != self.own_session)
    }

    /// Rendezvous hashing: a node that joins or leaves changes the answer only for its own share.
    pub fn prefer_this(&self, affinity: u64) -> bool {
        let rank =
            |member: &&Member| (member.takes_jobs, mix(member.seed ^ affinity), member.session);
        self.all.iter().max_by_key(rank).is_some_and(|member| member.session == self.own_session)
    }
}

/// The same on every node and in every version.
pub fn hash(text: &str) -> u64 {
    Md5::digest(text).iter().take(8).fold(0, |hash, &byte| hash << 8 | u64::from(byte))
}

/// Makes every bit count for the order.
fn mix(value: u64) -> u64 {
    const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
    let value = (value ^ value >> 32).wrapping_mul(ODD);
    (value ^ value >> 29).wrapping_mul(ODD)
}
