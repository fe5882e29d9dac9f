//! Who may start a replication, and the rules for the documents of a replicator database.

use chaise_document::json::write_value;
use chaise_document::{Edit, Json, id};
use chaise_storage::DatabaseEvent;
use serde_json::{Value, json};
use tokio::sync::broadcast;

use crate::auth::ADMIN_ROLE;
use crate::engine::REPLICATOR_DATABASE;
use crate::{Access, Database, Engine, Error, Result, Settings, User, blocking};

/// The role with which the scheduler writes states, as validation functions know it.
const SCHEDULER_ROLE: &str = "_replicator";

/// Says why a document describes no replication, without quoting a secret.
pub type ReplicationCheck = fn(&Value, &Settings) -> Result<(), String>;

/// Whether the documents of this database describe replications.
pub fn is_replicator_database(name: &str) -> bool {
    name == REPLICATOR_DATABASE || name.ends_with("/_replicator")
}

/// The user as whom the scheduler writes the state of a replication into its document.
pub fn scheduler_user() -> User {
    User { name: None, roles: vec![ADMIN_ROLE.to_owned(), SCHEDULER_ROLE.to_owned()] }
}

impl Engine {
    /// Installs the check for new replication documents. The replicator lies above this crate.
    pub fn check_replications_with(&self, check: ReplicationCheck) {
        self.replication_check.get_or_init(|| check);
    }

    /// Refuses a user who may not start replications, which make the server call other hosts.
    pub fn check_may_replicate(&self, user: &User) -> Result<()> {
        if user.name.is_some() && self.settings().replicator.allow_users {
            return Ok(());
        }
        Access::ServerAdmin.check(self, user, None)
    }

    /// What happens to databases from now on, the replicator databases among them.
    pub fn replicator_database_events(&self) -> broadcast::Receiver<DatabaseEvent> {
        self.storage.log.subscribe()
    }
}

impl Database {
    /// Refuses an edit that breaks the rules of a replicator database, and writes into any other
    /// whose replication it is.
    pub(crate) async fn admit_replication(&self, user: &User, edit: &mut Edit) -> Result<()> {
        if id::is_design(&edit.id) {
            return Ok(());
        }
        if !user.is_server_admin() {
            self.check_edit_of_user(user, edit).await?;
        }
        if edit.is_replicated() || edit.is_deleted() || *user == scheduler_user() {
            return Ok(());
        }
        let mut document = Json::new(&edit.content().body).to_value();
        if let Some(check) = self.engine.replication_check.get()
            && document["_replication_state"] != "failed"
        {
            check(&document, &self.settings()).map_err(|reason| Error::Forbidden(reason.into()))?;
        }
        if document["owner"].is_null() {
            document["owner"] = json!(user.name);
        }
        if !user.is_server_admin() {
            if document["owner"] != json!(user.name) {
                self.check_may_edit_others(user)?;
            }
            // The job gets the rights of whoever wrote the document last, whatever it claims.
            document["user_ctx"] = json!({"name": user.name, "roles": user.roles});
        }
        let mut body = Vec::new();
        write_value(&mut body, &document);
        edit.replace_body(body);
        Ok(())
    }

    async fn check_edit_of_user(&self, user: &User, edit: &Edit) -> Result<()> {
        if !edit.is_deleted() {
            self.engine.check_may_replicate(user)?;
        }
        // A replicated revision is stored as it is, so nothing could bind it to its writer.
        if edit.is_replicated() {
            let reason = "Only a server admin may replicate into a replicator database.";
            return Err(Error::Forbidden(reason.into()));
        }
        let (database, id) = (self.clone(), edit.id.clone());
        let Some(stored) = blocking(move || database.read_json(&id)).await? else { return Ok(()) };
        let owner = Json::new(&stored).get("owner").and_then(Json::as_str);
        if owner.is_some() && owner.as_deref() == user.name.as_deref() {
            return Ok(());
        }
        self.check_may_edit_others(user)
    }

    fn check_may_edit_others(&self, user: &User) -> Result<()> {
        self.check_admin(user).map_err(|_| {
            Error::Forbidden("Can't update replication documents from other users.".into())
        })
    }
}

/// Takes the credentials out of a replication document, for a reader who does not own it.
pub fn hide_secrets(document: &mut Value) {
    for name in ["source", "target", "proxy", "source_proxy", "target_proxy"] {
        let Some(mut address) = document.get_mut(name) else { continue };
        if let Value::Object(members) = address {
            members.retain(|name, _| name == "url");
            let Some(url) = members.get_mut("url") else { continue };
            address = url;
        }
        *address = address.as_str().map(without_credentials).into();
    }
}

/// Cuts at the last `@`, since a password may hold any character that its writer did not escape.
fn without_credentials(url: &str) -> String {
    let Some((scheme, rest)) = url.split_once("://") else { return url.to_owned() };
    let (credentials, rest) = rest.rsplit_once('@').unwrap_or(("", rest));
    // That `@` may as well be within a token in the query.
    let rest = if credentials.contains('?') { "*****" } else { rest };
    format!("{scheme}://{}", rest.split_once('?').map_or(rest, |(place, _)| place))
}
