//! The security object, which names the admins and members of a database.

use std::sync::Arc;

use chaise_document::Json;
use chaise_document::json::Kind;
use chaise_storage::Setting;

use crate::{Database, Error, Result, User};

/// What holds until an object is stored, so that no crash leaves a new database open.
const ADMIN_ONLY: &[u8] = br#"{"members":{"roles":["_admin"]},"admins":{"roles":["_admin"]}}"#;

/// A database's security object at one moment. It is searched in place, without parsing.
pub struct Security(Arc<[u8]>);

impl Security {
    /// The object as it was stored, unknown members included.
    pub fn json(&self) -> Json<'_> {
        Json::new(if self.0.is_empty() { ADMIN_ONLY } else { &self.0 })
    }

    /// Whether the user is an admin of the database or of the server.
    pub fn is_admin(&self, user: &User) -> bool {
        user.is_server_admin() || includes(self.json().get("admins"), user)
    }

    /// Whether the user may read and write. A database that names no members is open to all.
    pub fn is_member(&self, user: &User) -> bool {
        let members = members(self.json());
        let is_public = entries(members, "names").chain(entries(members, "roles")).next().is_none();
        is_public || includes(members, user) || self.is_admin(user)
    }
}

/// `readers` is the name that CouchDB 1.0 used.
fn members(security: Json<'_>) -> Option<Json<'_>> {
    security.get("members").or_else(|| security.get("readers"))
}

fn entries<'a>(group: Option<Json<'a>>, list: &str) -> impl Iterator<Item = Json<'a>> + use<'a> {
    group.and_then(|group| group.get(list)).into_iter().flat_map(Json::elements)
}

fn includes(group: Option<Json<'_>>, user: &User) -> bool {
    let lists = |list, wanted: &String| {
        entries(group, list).any(|entry| entry.as_str().is_some_and(|text| text == *wanted))
    };
    user.name.iter().any(|name| lists("names", name))
        || user.roles.iter().any(|role| lists("roles", role))
}

fn check_shape(security: Json<'_>) -> Result<()> {
    for name in ["admins", "members", "readers"] {
        let Some(group) = security.get(name) else { continue };
        if group.kind() != Kind::Object {
            return Err(Error::BadRequest(format!("`{name}` must be a JSON object")));
        }
        let is_text_list = |list: Json<'_>| {
            list.kind() == Kind::Array && list.elements().all(|entry| entry.kind() == Kind::String)
        };
        for list in ["names", "roles"] {
            if !group.get(list).is_none_or(is_text_list) {
                let reason = format!("`{name}.{list}` must be a JSON list of strings");
                return Err(Error::BadRequest(reason));
            }
        }
    }
    Ok(())
}

impl Database {
    /// The security object, as of the latest acknowledged change.
    pub fn security(&self) -> Security {
        Security(self.state().security.clone())
    }

    /// Replaces the security object by a normalised JSON object.
    pub async fn set_security(&self, user: &User, security: Json<'_>) -> Result<()> {
        let settings = self.settings();
        if self.name() == settings.chttpd_auth.authentication_db
            && !settings.couchdb.users_db_security_editable
        {
            let reason = "You can't edit the security object of the user database.";
            return Err(Error::Forbidden(reason.into()));
        }
        self.check_admin(user)?;
        let limit = settings.couchdb.max_document_size;
        if security.bytes().len() as u64 > limit {
            return Err(Error::BadRequest(format!("A security object may have {limit} bytes.")));
        }
        check_shape(security)?;
        self.store_security(security.bytes()).await
    }

    pub(crate) async fn store_security(&self, security: &[u8]) -> Result<()> {
        Ok(self.log.configure(Setting::Security(security.into())).await?)
    }
}
