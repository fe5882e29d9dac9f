//! Who is asking: users, and the checking of their passwords.

mod password;
mod verifier;

use std::sync::Arc;

pub use self::password::{Credential, DamagedHash, PasswordHash, hash_password, random_secret};
use self::verifier::Verifier;
use crate::config::Config;

/// The role of a server admin.
pub const ADMIN_ROLE: &str = "_admin";

/// Whoever sent a request.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct User {
    /// `None` without credentials.
    pub name: Option<String>,
    /// The roles that the user has.
    pub roles: Vec<String>,
}

impl User {
    /// Someone who sent no credentials.
    pub fn anonymous() -> Self {
        Self::default()
    }

    /// Whether the user may do everything.
    pub fn is_server_admin(&self) -> bool {
        self.roles.iter().any(|role| role == ADMIN_ROLE)
    }
}

/// Why a user was not let in.
#[derive(Debug, thiserror::Error)]
pub enum AuthError {
    /// There is no such user, or the password is wrong.
    #[error("Name or password is incorrect.")]
    BadCredentials,
    /// The server is stopping. This says nothing about the password.
    #[error("The password check was interrupted.")]
    Interrupted,
}

/// Turns credentials into users. A change to `[admins]` counts from the next request.
pub struct Authenticator {
    config: Arc<Config>,
    verifier: Verifier,
}

impl Authenticator {
    /// An authenticator for the admins of `config`.
    pub fn new(config: Arc<Config>) -> Self {
        Self { config, verifier: Verifier::new() }
    }

    /// The user who has this name and password.
    pub async fn by_password(&self, name: &str, password: &str) -> Result<User, AuthError> {
        let settings = self.config.settings();
        let credential = settings.admins.get(name).ok_or(AuthError::BadCredentials)?;
        if !self.verifier.verify(name, credential, password).await? {
            return Err(AuthError::BadCredentials);
        }
        Ok(User { name: Some(name.to_owned()), roles: vec![ADMIN_ROLE.to_owned()] })
    }
}
