//! Checks passwords without paying for a key derivation on each request.
//!
//! Basic auth sends the password every time. So each account remembers a keyed hash of the last
//! password that it accepted and of the last that it refused. The key never leaves this process.

use std::sync::{Arc, OnceLock};

use foldhash::HashMap;
use hmac::{Hmac, KeyInit, Mac};
use parking_lot::RwLock;
use sha2::Sha256;
use subtle::ConstantTimeEq;

use super::{AuthError, Credential, PasswordHash};

/// Accounts remembered at once, at about 300 bytes each. Beyond it, all are forgotten.
const ACCOUNTS_MAX: usize = 100_000;

type Tag = [u8; 32];

pub(super) struct Verifier {
    keyed: Hmac<Sha256>,
    accounts: RwLock<HashMap<String, Arc<Account>>>,
}

/// What is known about one hash. A new password makes a new `Account`.
struct Account {
    hash: PasswordHash,
    accepted: OnceLock<Tag>,
    /// Held during a derivation, so that requests that arrive together share one, and guesses at
    /// one account occupy one thread.
    refused: Arc<tokio::sync::Mutex<Option<Tag>>>,
}

impl Verifier {
    pub fn new() -> Self {
        Self { keyed: Hmac::new(&rand::random::<[u8; 64]>().into()), accounts: RwLock::default() }
    }

    pub async fn verify(
        &self,
        name: &str,
        credential: &Credential,
        password: &str,
    ) -> Result<bool, AuthError> {
        let tag = self.tag(password);
        let account = match credential {
            // Comparing tags hides the length of the password too.
            Credential::Plain(expected) => return Ok(is_same(Some(&self.tag(expected)), &tag)),
            Credential::Hashed(hash) => self.account(name, hash),
        };
        if is_same(account.accepted.get(), &tag) {
            return Ok(true);
        }
        let mut refused = Arc::clone(&account.refused).lock_owned().await;
        if is_same(account.accepted.get(), &tag) {
            return Ok(true);
        }
        if is_same(refused.as_ref(), &tag) {
            return Ok(false);
        }
        let password = password.to_owned();
        // The task owns the lock, so a client that leaves does not let a second derivation start.
        let derivation = tokio::task::spawn_blocking(move || {
            let is_right = account.hash.matches(&password);
            if is_right {
                account.accepted.get_or_init(|| tag);
            } else {
                *refused = Some(tag);
            }
            is_right
        });
        derivation.await.map_err(|_| AuthError::Interrupted)
    }

    fn tag(&self, password: &str) -> Tag {
        self.keyed.clone().chain_update(password).finalize().into_bytes().into()
    }

    fn account(&self, name: &str, hash: &PasswordHash) -> Arc<Account> {
        let current = |accounts: &HashMap<String, Arc<Account>>| {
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
            accounts.clear();
        }
        let account =
            Account { hash: hash.clone(), accepted: OnceLock::new(), refused: Arc::default() };
        let account = Arc::new(account);
        accounts.insert(name.to_owned(), Arc::clone(&account));
        account
    }
}

fn is_same(known: Option<&Tag>, tag: &Tag) -> bool {
    known.is_some_and(|known| known.ct_eq(tag).into())
}
