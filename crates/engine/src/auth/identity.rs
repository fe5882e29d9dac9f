//! A user, together with how the request proved to be theirs.

use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use super::User;
use super::accounts::Account;
use crate::{Engine, Result};

/// A way to authenticate, as listed in `[chttpd] authentication_handlers`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Handler {
    /// A session cookie.
    Cookie,
    /// A name and password with each request.
    Basic,
    /// A JSON Web Token.
    Jwt,
    /// Headers set by a proxy.
    Proxy,
}

impl Handler {
    pub(crate) const ALL: [Self; 4] = [Self::Cookie, Self::Basic, Self::Jwt, Self::Proxy];

    /// CouchDB's name for it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Cookie => "cookie",
            Self::Basic => "default",
            Self::Jwt => "jwt",
            Self::Proxy => "proxy",
        }
    }
}

/// What a request's credentials proved.
#[derive(Clone)]
pub struct Identity {
    /// The user, as of the request's start.
    pub user: User,
    /// The kind of the credentials.
    pub handler: Handler,
    pub(super) basis: Basis,
}

/// What must stay true for an identity to last.
#[derive(Clone)]
pub(super) enum Basis {
    /// The account keeps this password.
    Account(Arc<Account>),
    /// This time, in seconds since 1970, has not come.
    Until(f64),
    /// Nothing that this server can check.
    Word,
}

impl Identity {
    pub(super) fn of(account: Arc<Account>, handler: Handler) -> Self {
        Self { user: account.user.clone(), handler, basis: Basis::Account(account) }
    }
}

impl Engine {
    /// The user behind a request that is still open, with their present roles. Anonymous once the
    /// account is gone, its password has changed or the token has expired.
    pub async fn current_user(self: &Arc<Self>, identity: &Identity) -> Result<User> {
        Ok(match &identity.basis {
            Basis::Account(former) => {
                let name = former.user.name.as_deref().unwrap_or_default();
                let account = self.account_of(name, &self.settings()).await?;
                account
                    .filter(|account| account.credential.salt() == former.credential.salt())
                    .map_or_else(User::anonymous, |account| account.user.clone())
            }
            Basis::Until(end) if *end <= now_seconds() as f64 => User::anonymous(),
            Basis::Until(_) | Basis::Word => identity.user.clone(),
        })
    }
}

pub(super) fn now_seconds() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |elapsed| elapsed.as_secs())
}

/// The roles in a list separated by commas.
pub(super) fn roles_in(list: &str) -> Vec<String> {
    list.split(',').map(str::trim).filter(|role| !role.is_empty()).map(Into::into).collect()
}
