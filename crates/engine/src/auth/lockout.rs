//! Counts wrong passwords for each account and address, and refuses those who keep guessing.

use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use lru::LruCache;
use parking_lot::RwLock;

use crate::config::LockoutMode;
use crate::{Error, Result, Settings};

pub(super) struct Lockout {
    hasher: RandomState,
    /// By a keyed hash of address, name and salt, so that every entry has the same small size.
    failures: RwLock<LruCache<u64, Failures>>,
}

struct Failures {
    count: u64,
    first: Instant,
}

/// One try at one account's password.
#[derive(Clone)]
pub(super) struct Attempt {
    lockout: Arc<Lockout>,
    settings: Arc<Settings>,
    key: u64,
    pub peer: Option<IpAddr>,
}

impl Lockout {
    pub fn new() -> Self {
        Self { hasher: RandomState::new(), failures: RwLock::new(LruCache::unbounded()) }
    }

    /// The salt is part of the key, so a new password lifts a lockout.
    pub fn attempt(
        self: &Arc<Self>,
        settings: Arc<Settings>,
        peer: Option<IpAddr>,
        name: &str,
        salt: &str,
    ) -> Attempt {
        let key = self.hasher.hash_one((peer, name, salt));
        Attempt { lockout: self.clone(), settings, key, peer }
    }
}

impl Attempt {
    /// Refuses an attempt that is locked out, whether or not its password is right.
    pub fn admit(&self) -> Result<()> {
        let settings = &self.settings.chttpd_auth_lockout;
        let is_locked = settings.mode == LockoutMode::Enforce
            && self.lockout.failures.read().peek(&self.key).is_some_and(|failures| {
                failures.count >= settings.threshold && self.is_recent(failures)
            });
        if is_locked {
            let reason = "Account is temporarily locked due to multiple authentication failures";
            return Err(Error::Forbidden(reason.into()));
        }
        Ok(())
    }

    /// Notes that the password was wrong.
    pub fn fail(&self, name: &str) {
        let settings = &self.settings.chttpd_auth_lockout;
        let peer = self.peer.map(tracing::field::display);
        tracing::warn!(user = ?name, peer, "wrong password");
        if settings.mode != LockoutMode::Off && self.count_failure() == settings.threshold {
            tracing::warn!(user = ?name, peer, "wrong passwords have reached the lockout threshold");
        }
    }

    fn count_failure(&self) -> u64 {
        let mut all = self.lockout.failures.write();
        let recent = all.pop(&self.key).filter(|failures| self.is_recent(failures));
        let Failures { count, first } =
            recent.unwrap_or(Failures { count: 0, first: Instant::now() });
        all.put(self.key, Failures { count: count + 1, first });
        while all.len() as u64 > self.settings.chttpd_auth_lockout.max_objects {
            all.pop_lru();
        }
        count + 1
    }

    fn is_recent(&self, failures: &Failures) -> bool {
        let lifetime = Duration::from_millis(self.settings.chttpd_auth_lockout.max_lifetime);
        failures.first.elapsed() < lifetime
    }
}
