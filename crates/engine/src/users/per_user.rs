//! `couch_peruser`: a private database for each user.

use std::sync::Arc;

use chaise_storage::Properties;
use serde_json::{Value, json};

use crate::auth::ADMIN_ROLE;
use crate::{Database, Engine, Error, Result};

/// Brings the database of the user `name` in line with their document.
pub(super) async fn tend(engine: &Arc<Engine>, name: &str, is_deleted: bool) -> Result<()> {
    let settings = engine.settings();
    // CouchDB writes a byte below 16 as one digit, which lets two names share a database.
    let database_name = [&*settings.couch_peruser.database_prefix, &hex::encode(name)].concat();
    match engine.database_if_any(&database_name).await? {
        None if is_deleted => Ok(()),
        None => {
            match engine.create_closed_database(&database_name, Properties::default()).await {
                Ok(()) | Err(Error::Storage(chaise_storage::Error::DatabaseExists)) => {}
                Err(error) => return Err(error),
            }
            set_owner(&engine.database(&database_name).await?, name, true).await
        }
        Some(_) if is_deleted && settings.couch_peruser.delete_dbs => {
            engine.delete_database(&database_name).await
        }
        Some(database) => set_owner(&database, name, !is_deleted).await,
    }
}

/// Adds the user to the admins and members, or removes them. The rest of the object stays.
async fn set_owner(database: &Database, name: &str, is_owner: bool) -> Result<()> {
    let mut security = database.security().json().to_value();
    let mut has_changed = false;
    for group in ["admins", "members"] {
        let mut names = security[group]["names"].as_array().cloned().unwrap_or_default();
        if names.iter().any(|listed| listed == name) == is_owner {
            continue;
        }
        names.retain(|listed| listed != name);
        names.extend(is_owner.then(|| Value::from(name)));
        // A database without members would be open to all.
        if names.is_empty() && security[group]["roles"].as_array().is_none_or(Vec::is_empty) {
            security[group]["roles"] = json!([ADMIN_ROLE]);
        }
        security[group]["names"] = names.into();
        has_changed = true;
    }
    if has_changed {
        database.store_security(security.to_string().as_bytes()).await
    } else {
        Ok(())
    }
}
