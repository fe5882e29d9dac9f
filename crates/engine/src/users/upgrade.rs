//! `upgrade_hash_on_auth`: a login is the one moment at which an old hash can be made anew.

use std::sync::Arc;
use std::time::Duration;

use chaise_document::Json;
use chaise_document::json::write_string;
use tokio::time::sleep;

use super::{ID_PREFIX, server_user, with_members};
use crate::auth::Credential;
use crate::{Engine, Error, Result, blocking};

/// A user often logs in to change their document, and should not lose that write to a conflict.
const UPGRADE_DELAY: Duration = Duration::from_secs(1);

impl Engine {
    /// Hashes a verified password again in the background, if its hash is not as configured.
    pub(crate) async fn upgrade_hash(self: &Arc<Self>, name: &str, password: &str) {
        let settings = self.settings();
        let auth = &settings.chttpd_auth;
        if !auth.upgrade_hash_on_auth || settings.admins.contains_key(name) {
            return;
        }
        let Ok(Some(account)) = self.account(name).await else { return };
        let wanted = (auth.pbkdf2_prf.name().to_owned(), u64::from(auth.iterations));
        if account.pbkdf2 == Some(wanted) || !self.accounts.upgrading.lock().insert(name.to_owned())
        {
            return;
        }
        let (engine, name, password) = (self.clone(), name.to_owned(), password.to_owned());
        self.workers.spawn(async move {
            sleep(UPGRADE_DELAY).await;
            if let Err(error) = engine.rewrite(&name, password).await {
                tracing::info!(user = name, %error, "a password hash was not upgraded");
            }
            engine.accounts.upgrading.lock().remove(&name);
        });
    }

    /// The salt stays, so the user's sessions go on.
    async fn rewrite(self: &Arc<Self>, name: &str, password: String) -> Result<()> {
        let Some(users) = self.users_database().await? else { return Ok(()) };
        let (database, id) = (users.clone(), [ID_PREFIX, name].concat());
        let document = blocking(move || {
            let stored = database.read_json(&id)?.ok_or(Error::MISSING)?;
            // The password may have changed since the login; the old one must not come back.
            match super::accounts::credential(Json::new(&stored), u32::MAX) {
                Some(Credential::Hashed(hash)) if hash.matches(&password) => {}
                _ => return Err(Error::from(chaise_document::Rejection::Conflict)),
            }
            let is_kept = |name: &str| !matches!(name, "password" | "preserve_salt");
            let mut document = with_members(Json::new(&stored), is_kept);
            document.pop();
            document.extend_from_slice(br#","preserve_salt":true,"password":"#);
            write_string(&mut document, &password);
            document.push(b'}');
            Ok(document)
        })
        .await?;
        users.write_json(&server_user(), Json::new(&document)).await.map(drop)
    }
}
