//! Who may do what.
//!
//! As in CouchDB, a database refuses a known user with a 403 and an anonymous one with a 401,
//! while whatever belongs to server admins is a 401 for both.

use crate::engine::REPLICATOR_DATABASE;
use crate::users::{METRICS_ROLE, USERS_DATABASE};
use crate::{Database, Engine, Error, Result, User};

/// The standing that an operation asks of its user.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Access {
    /// No credentials are needed.
    Anyone,
    /// Any user with a name.
    Authenticated,
    /// A member or admin of the database, even of a users database. Only for operations that read
    /// no document, or read each through [`Database::seen_by`].
    AnyMember,
    /// A member or admin of the database; in a users database, an admin. Indexes and lists cannot
    /// hide one user from another.
    Member,
    /// Like `Member`, but only server admins list `_users` and `_replicator`.
    Lister,
    /// An admin of the database.
    DatabaseAdmin,
    /// Like `DatabaseAdmin`, but a mere member gets a 401.
    Maintainer,
    /// A server admin, or anyone if `admin_only_all_dbs` is off.
    Catalog,
    /// A server admin, or a user with the role `_metrics`.
    Metrics,
    /// An admin of the server.
    ServerAdmin,
}

impl Access {
    /// Whether the answer depends on a database, which must then be opened first.
    pub fn needs_database(self) -> bool {
        use Access::*;
        matches!(self, AnyMember | Member | Lister | DatabaseAdmin | Maintainer)
    }

    /// Refuses a user who lacks this standing.
    pub fn check(self, engine: &Engine, user: &User, database: Option<&Database>) -> Result<()> {
        if user.is_server_admin() {
            return Ok(());
        }
        match (self, database) {
            (Self::Anyone, _) => Ok(()),
            (Self::Authenticated, _) => {
                require(user.name.is_some(), "You are not an authenticated user")
            }
            (Self::Metrics, _) => require(
                user.roles.iter().any(|role| role == METRICS_ROLE),
                "You are not a server admin or read-only metrics user",
            ),
            (Self::Catalog, _) if !engine.settings().chttpd.admin_only_all_dbs => Ok(()),
            (Self::Catalog | Self::ServerAdmin, _) | (_, None) => require(false, NO_SERVER_ADMIN),
            (Self::Lister, Some(database))
                if [USERS_DATABASE, REPLICATOR_DATABASE].contains(&database.name()) =>
            {
                require(false, NO_SERVER_ADMIN)
            }
            (_, Some(database)) => self.check_in(user, database),
        }
    }

    fn check_in(self, user: &User, database: &Database) -> Result<()> {
        let security = database.security();
        if security.is_admin(user) {
            return Ok(());
        }
        if !security.is_member(user) {
            return Err(match user.name {
                None => refusal(user, "You are not authorized to access this db."),
                Some(_) => refusal(user, "You are not allowed to access this db."),
            });
        }
        match self {
            Self::AnyMember => Ok(()),
            Self::Member | Self::Lister if !database.holds_users() => Ok(()),
            Self::Member => {
                Err(Error::Forbidden("Only admins can query the users database.".into()))
            }
            Self::Lister => Err(refusal(user, "Only admins can list the users database.")),
            Self::Maintainer => require(false, "You are not a server or db admin."),
            _ => Err(refusal(user, NO_DATABASE_ADMIN)),
        }
    }
}

impl Database {
    /// Refuses a user who is no admin of this database or of the server.
    pub(crate) fn check_admin(&self, user: &User) -> Result<()> {
        if self.security().is_admin(user) { Ok(()) } else { Err(refusal(user, NO_DATABASE_ADMIN)) }
    }
}

const NO_SERVER_ADMIN: &str = "You are not a server admin.";
const NO_DATABASE_ADMIN: &str = "You are not a db or server admin.";

fn require(is_allowed: bool, reason: &'static str) -> Result<()> {
    if is_allowed { Ok(()) } else { Err(Error::Unauthorized(reason.into())) }
}

fn refusal(user: &User, reason: &'static str) -> Error {
    match user.name {
        None => Error::Unauthorized(reason.into()),
        Some(_) => Error::Forbidden(reason.into()),
    }
}
