//! Checks passwords without paying for a key derivation on each request.
//!
//! Basic auth sends the password every time. So each account remembers a keyed hash of the last
//! password that it accepted and of the last that it refused. The key never leaves this process.
//!
//! Derivations use at most half of the cores. An address has only a few places in the queue for
//! them, so one that guesses waits behind its own guesses. Remembered passwords never wait.

use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, OnceLock};

use foldhash::HashMap;
use hmac::{Hmac, KeyInit, Mac};
use parking_lot::RwLock;
use sha2::Sha256;
use subtle::ConstantTimeEq;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::lockout::Attempt;
use super::{Credential, PasswordHash};
use crate::{Error, Result, blocking};

/// Accounts remembered at once, at about 300 bytes each. Beyond it, half are forgotten.
const ACCOUNTS_MAX: usize = 100_000;
/// Addresses are spread over this many queues, which bounds their memory.
const PEER_QUEUES: usize = 256;

type Tag = [u8; 32];

pub(super) struct Verifier {
    keyed: Hmac<Sha256>,
    accounts: RwLock<HashMap<String, Arc<Remembered>>>,
    threads: Arc<Semaphore>,
    peer_hasher: RandomState,
    peer_queues: [Arc<Semaphore>; PEER_QUEUES],
}

/// What is known about one hash. A new password starts afresh.
struct Remembered {
    hash: PasswordHash,
    accepted: OnceLock<Tag>,
    /// Held during a derivation, so that requests that arrive together share one, and guesses at
    /// one account occupy one thread.
    refused: Arc<tokio::sync::Mutex<Option<Tag>>>,
}

impl Verifier {
    pub fn new() -> Self {
        let threads =
            std::thread::available_parallelism().map_or(1, |cores| cores.get().div_ceil(2));
        Self {
            keyed: Hmac::new(&rand::random::<[u8; 64]>().into()),
            accounts: RwLock::default(),
            threads: Arc::new(Semaphore::new(threads)),
            peer_hasher: RandomState::new(),
            peer_queues: std::array::from_fn(|_| Arc::new(Semaphore::new(threads))),
        }
    }

    /// Whether the password is right. A wrong one counts against `attempt`.
    pub async fn verify(
        &self,
        name: &str,
        credential: &Credential,
        password: &str,
        attempt: Attempt,
    ) -> Result<bool> {
        attempt.admit()?;
        let tag = self.tag(password);
        let account = match credential {
            // Comparing tags hides the length of the password too.
            Credential::Plain(expected) if is_same(Some(&self.tag(expected)), &tag) => {
                return Ok(true);
            }
            Credential::Plain(_) => {
                attempt.fail(name);
                return Ok(false);
            }
            Credential::Hashed(hash) => self.remembered(name, hash),
        };
        if is_same(account.accepted.get(), &tag) {
            return Ok(true);
        }
        // With the right password known, every other is wrong; but the derivation still runs,
        // because its cost is what slows a guesser down.
        let queue = self.peer_hasher.hash_one(attempt.peer) as usize % PEER_QUEUES;
        let place = acquire(&self.peer_queues[queue]).await?;
        let mut refused = Arc::clone(&account.refused).lock_owned().await;
        // Guesses that were sent together have all passed the first check.
        attempt.admit()?;
        if is_same(account.accepted.get(), &tag) {
            return Ok(true);
        }
        if is_same(refused.as_ref(), &tag) {
            attempt.fail(name);
            return Ok(false);
        }
        let thread = acquire(&self.threads).await?;
        let (name, password) = (name.to_owned(), password.to_owned());
        // The task owns the locks and counts the failure, so a client gains nothing by leaving.
        blocking(move || {
            let _held = (place, thread);
            let is_right = account.hash.matches(&password);
            if is_right {
                account.accepted.get_or_init(|| tag);
            } else {
                *refused = Some(tag);
                attempt.fail(&name);
            }
            Ok(is_right)
        })
        .await
    }

    fn tag(&self, password: &str) -> Tag {
        self.keyed.clone().chain_update(password).finalize().into_bytes().into()
    }

    fn remembered(&self, name: &str, hash: &PasswordHash) -> Arc<Remembered> {
        let current = |accounts: &HashMap<String, Arc<Remembered>>| {
            accounts.get(name).filter(|account| account.hash == *hash).cloned()
        };
        if let Some(account) = current(&self.accounts.read()) {
            return account;
        }
        let mut accounts = self.accounts.write();
        if let Some(account) = current(&accounts) {
            return account;
        }
        if accounts.len() >= ACCOUNTS_MAX {
            accounts.retain(|_, _| rand::random());
        }
        let account =
            Remembered { hash: hash.clone(), accepted: OnceLock::new(), refused: Arc::default() };
        let account = Arc::new(account);
        accounts.insert(name.to_owned(), Arc::clone(&account));
        account
    }
}

async fn acquire(semaphore: &Arc<Semaphore>) -> Result<OwnedSemaphorePermit> {
    semaphore.clone().acquire_owned().await.map_err(|_| Error::ShuttingDown)
}

fn is_same(known: Option<&Tag>, tag: &Tag) -> bool {
    known.is_some_and(|known| known.ct_eq(tag).into())
}
