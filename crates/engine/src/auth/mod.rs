//! Who is asking: passwords, session cookies, JSON Web Tokens and the word of a proxy.
//!
//! Each kind of credential becomes an [`Identity`] through a method of [`Engine`](crate::Engine).
//! Accounts and config are read on every request, so a change to either counts from the next.

mod accounts;
mod digest;
mod identity;
mod jwt;
mod lockout;
mod password;
mod proxy;
mod session;
mod verifier;

pub(crate) use self::accounts::Authenticator;
pub use self::digest::Digest;
pub use self::identity::{Handler, Identity};
pub use self::password::{Credential, DamagedHash, PasswordHash, hash_password, random_secret};
pub use self::session::Session;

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
