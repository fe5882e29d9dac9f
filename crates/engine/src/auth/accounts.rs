//! Accounts, of server admins and of users, and logging in to them by password.

use std::net::IpAddr;
use std::sync::Arc;

use super::lockout::Lockout;
use super::verifier::Verifier;
use super::{ADMIN_ROLE, Credential, Handler, Identity, User};
use crate::{Engine, Error, Result, Settings};

/// What a server remembers between logins.
pub(crate) struct Authenticator {
    verifier: Verifier,
    lockout: Arc<Lockout>,
}

impl Authenticator {
    pub fn new() -> Self {
        Self { verifier: Verifier::new(), lockout: Arc::new(Lockout::new()) }
    }
}

/// Someone who can log in.
pub(super) struct Account {
    pub user: User,
    pub credential: Credential,
}

impl Engine {
    /// The user who has this name and password. Failures count against the address `peer`.
    pub async fn by_password(
        self: &Arc<Self>,
        name: &str,
        password: &str,
        peer: Option<IpAddr>,
    ) -> Result<Identity> {
        Ok(Identity::of(self.check_password(name, password, peer).await?, Handler::Basic))
    }

    pub(super) async fn check_password(
        self: &Arc<Self>,
        name: &str,
        password: &str,
        peer: Option<IpAddr>,
    ) -> Result<Arc<Account>> {
        let incorrect = || Error::Unauthorized("Name or password is incorrect.".into());
        let settings = self.settings();
        // An unknown name is neither logged, since it may be a password in the wrong field, nor
        // counted, since made-up names would push real ones out of the lockout's memory.
        let Some(account) = self.account_of(name, &settings).await? else {
            if self.account(name).await?.is_some_and(|account| account.has_conflicts) {
                let reason = "The user's document has conflicts, which an admin must resolve.";
                return Err(Error::Unauthorized(reason.into()));
            }
            return Err(incorrect());
        };
        let Authenticator { verifier, lockout, .. } = &self.authenticator;
        let attempt = lockout.attempt(settings, peer, name, &account.credential.salt());
        let is_right = verifier.verify(name, &account.credential, password, attempt).await?;
        if !is_right {
            return Err(incorrect());
        }
        self.upgrade_hash(name, password).await;
        Ok(account)
    }

    /// An admin's password is always that of `[admins]`; a user document of the same name only
    /// adds its roles.
    pub(super) async fn account_of(
        self: &Arc<Self>,
        name: &str,
        settings: &Settings,
    ) -> Result<Option<Arc<Account>>> {
        let stored = self.account(name).await;
        let stored = stored.map(|account| account.filter(|account| !account.has_conflicts));
        let (credential, roles) = if let Some(credential) = settings.admins.get(name) {
            // A damaged users database must not shut out those who can repair it.
            let mut roles = vec![ADMIN_ROLE.to_owned()];
            roles.extend(stored.iter().flatten().flat_map(|account| account.roles.clone()));
            (credential.clone(), roles)
        } else {
            let Some(stored) = stored? else { return Ok(None) };
            let Some(credential) = stored.credential.clone() else { return Ok(None) };
            (credential, stored.roles.clone())
        };
        let user = User { name: Some(name.to_owned()), roles };
        Ok(Some(Arc::new(Account { user, credential })))
    }
}
