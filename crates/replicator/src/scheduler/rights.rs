//! Whose rights the local ends of a job have.

use std::sync::Arc;

use chaise_engine::auth::ADMIN_ROLE;
use chaise_engine::replications::is_replicator_database;
use chaise_engine::{Engine, User, blocking};
use serde_json::Value;

use crate::{Error, Replication, Result, Spec};

/// The user of a document. The engine writes `user_ctx` into the document of anyone but a server
/// admin, so one without it is a server admin's.
pub fn of_document(document: &Value) -> User {
    let text = |value: &Value| value.as_str().map(str::to_owned);
    let Some(context) = document.get("user_ctx") else {
        return User { name: text(&document["owner"]), roles: vec![ADMIN_ROLE.to_owned()] };
    };
    let roles = context["roles"].as_array().into_iter().flatten().filter_map(text).collect();
    User { name: text(&context["name"]), roles }
}

/// A replication that acts as `user`, less what has been taken away since the job was asked for.
pub async fn replication(engine: Arc<Engine>, mut user: User, spec: Spec) -> Result<Replication> {
    if !user.is_server_admin() {
        if spec.source.is_local() && is_replicator_database(&spec.source.to_string()) {
            let reason = "Only a server admin may replicate from a replicator database.";
            return Err(Error::Forbidden(reason.to_owned()));
        }
        if let Some(name) = &user.name
            && let Some(roles) = current_roles(&engine, name).await?
        {
            user.roles.retain(|role| roles.contains(role));
        }
    }
    Ok(Replication::new(engine, user, spec))
}

/// Refuses a running job whose user has been deleted or has lost a role. Its next run has what is
/// left.
pub async fn check_kept(engine: &Arc<Engine>, user: &User) -> Result<()> {
    if !user.is_server_admin()
        && let Some(name) = &user.name
        && let Some(roles) = current_roles(engine, name).await?
        && !user.roles.iter().all(|role| roles.contains(role))
    {
        return Err(Error::Unauthorized("The user of this replication lost a role.".to_owned()));
    }
    Ok(())
}

/// `None` for a user whom the users database has never known, who came by a token or a proxy.
async fn current_roles(engine: &Arc<Engine>, name: &str) -> Result<Option<Vec<String>>> {
    use chaise_engine::Error::{NotFound, Storage};
    if let Some(account) = engine.account(name).await? {
        return Ok(Some(account.roles.clone()));
    }
    let id = format!("org.couchdb.user:{name}");
    let is_deleted = async {
        let users = engine.database(&engine.settings().chttpd_auth.authentication_db).await?;
        blocking(move || {
            users.reader()?.with_version(&id, None, true, |last| Ok(last.is_deleted()))
        })
        .await
    };
    match is_deleted.await {
        Ok(true) => {
            Err(Error::Unauthorized("The user of this replication was deleted.".to_owned()))
        }
        Ok(false) | Err(NotFound(_) | Storage(chaise_storage::Error::DatabaseMissing)) => Ok(None),
        Err(error) => Err(error.into()),
    }
}
