//! Users databases, in which each document is an account.
//!
//! CouchDB guards them with a design document. Here the rules are part of the engine, so they hold
//! from the moment that the database exists, whatever becomes of its design documents.

mod accounts;
mod hashing;
mod per_user;
mod requirements;
mod rules;
mod upgrade;
mod upkeep;
mod visibility;

use std::sync::Arc;

use chaise_document::{Json, Mode};

pub use self::accounts::Account;
pub(crate) use self::accounts::Accounts;
pub(crate) use self::upkeep::run;
pub(crate) use self::visibility::Visibility;
use crate::auth::ADMIN_ROLE;
use crate::documents::Target;
use crate::{Database, Engine, Error, Result, User, blocking};

/// The users database of a server that names no other.
pub const USERS_DATABASE: &str = "_users";
/// What comes before the name in the id of a user's document.
pub const ID_PREFIX: &str = "org.couchdb.user:";
/// The one system role that an account may have. It allows reading the server's statistics.
pub const METRICS_ROLE: &str = "_metrics";

const AUTH_DESIGN_ID: &str = "_design/_auth";
/// The lowest revision there is. Replication with CouchDB therefore never displaces the document
/// that CouchDB's own rules are in.
const AUTH_DESIGN_REVISION: &str = "1-00000000000000000000000000000000";
/// Never run here. It keeps a copy of the database safe on a server that would run it.
const AUTH_DESIGN_FUNCTION: &str = "function (doc, old, user) { \
    if (user.roles.indexOf('_admin') < 0) \
    throw {forbidden: 'Only admins may write to this copy of a users database.'}; }";

impl Engine {
    /// The database that logins are checked against, if it exists.
    pub(crate) async fn users_database(self: &Arc<Self>) -> Result<Option<Database>> {
        self.database_if_any(&self.settings().chttpd_auth.authentication_db).await
    }
}

impl Database {
    /// Whether the rules for users databases apply.
    pub fn holds_users(&self) -> bool {
        let (name, settings) = (self.name(), self.settings());
        let suffix = name.rsplit('/').next().unwrap_or(name);
        name == settings.chttpd_auth.authentication_db
            || suffix == USERS_DATABASE
            || suffix == settings.couchdb.users_db_suffix
    }

    /// Whether this is the design document that stands for the built-in rules.
    pub(crate) fn is_built_in_design(&self, id: &str, revision: &str) -> bool {
        (id, revision) == (AUTH_DESIGN_ID, AUTH_DESIGN_REVISION) && self.holds_users()
    }

    /// Writes `_design/_auth`, which clients wait for, unless there ever was one.
    pub(crate) async fn add_auth_design(&self) -> Result<()> {
        let database = self.clone();
        let batch = blocking(move || {
            let mut batch = database.batch(Mode::Replicated);
            if database.snapshot()?.with_record(AUTH_DESIGN_ID, |_| ())?.is_none() {
                let design = serde_json::json!({
                    "_id": AUTH_DESIGN_ID,
                    "_rev": AUTH_DESIGN_REVISION,
                    "language": "javascript",
                    "validate_doc_update": AUTH_DESIGN_FUNCTION,
                });
                batch.add_json(Json::new(design.to_string().as_bytes()), Target::default())?;
            }
            Ok::<_, Error>(batch)
        })
        .await?;
        self.write(&server_user(), batch).await?.outcomes().await.map(drop)
    }
}

/// Who writes what the server writes of its own accord.
fn server_user() -> User {
    User { roles: vec![ADMIN_ROLE.to_owned()], ..User::anonymous() }
}

/// A JSON object of the members of `body` whose names pass `keep`.
fn with_members(body: Json<'_>, keep: impl Fn(&str) -> bool) -> Vec<u8> {
    let kept = body.members().filter(|(name, _)| name.as_str().is_some_and(|name| keep(&name)));
    let members: Vec<_> =
        kept.map(|(name, value)| [name.bytes(), b":", value.bytes()].concat()).collect();
    [&b"{"[..], &members.join(&b','), b"}"].concat()
}

/// The strings in a document's `roles`.
fn roles_of(body: Json<'_>) -> Vec<String> {
    let roles = body.get("roles").into_iter().flat_map(Json::elements);
    roles.filter_map(|role| Some(role.as_str()?.into_owned())).collect()
}

/// Roles that begin with `_` carry powers that no user document may give.
fn is_reserved_role(role: &str) -> bool {
    role.starts_with('_') && role != METRICS_ROLE
}
