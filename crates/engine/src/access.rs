//! Who may do what.

use crate::{Database, Error, Result, User};

/// The standing that an operation asks of its user.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Access {
    /// No credentials are needed.
    Anyone,
    /// A member or admin of the database.
    Member,
    /// An admin of the database.
    DatabaseAdmin,
    /// An admin of the server.
    ServerAdmin,
}

impl Access {
    /// Whether the answer depends on a database, which must then be opened first.
    pub fn needs_database(self) -> bool {
        matches!(self, Self::Member | Self::DatabaseAdmin)
    }

    /// Refuses a user who lacks this standing.
    pub fn check(self, user: &User, database: Option<&Database>) -> Result<()> {
        if self == Self::Anyone || user.is_server_admin() {
            return Ok(());
        }
        let reason = match database {
            Some(_) => "You are not authorized to access this db.",
            None => "You are not a server admin.",
        };
        Err(Error::Unauthorized(reason.into()))
    }
}
