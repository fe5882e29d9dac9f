//! Config values that come from environment variables.

use std::env::{self, VarError};

use anyhow::{Result, bail};
use chaise_engine::config::{ADMINS, Entry, Origin};

/// The admin in `COUCHDB_USER` and `COUCHDB_PASSWORD`, and every `CHAISE_<SECTION>__<KEY>`.
pub fn from_environment() -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    for name in env::vars_os().filter_map(|(name, _)| name.into_string().ok()) {
        let place = name.strip_prefix("CHAISE_").and_then(|place| place.split_once("__"));
        if let Some((section, key)) = place
            && let Some(value) = variable(&name)?
        {
            let origin = Origin::Environment(name.clone());
            entries.push(Entry::new(&section.to_lowercase(), &key.to_lowercase(), &value, origin));
        }
    }
    match (variable("COUCHDB_USER")?, variable("COUCHDB_PASSWORD")?) {
        (Some(name), Some(_)) if name.contains(':') => {
            bail!("COUCHDB_USER holds a colon, which basic auth cannot carry in a name")
        }
        (Some(name), Some(password)) => {
            let origin = Origin::Environment("COUCHDB_PASSWORD".to_owned());
            entries.push(Entry::new(ADMINS, &name, &password, origin));
        }
        (Some(_), None) => bail!("COUCHDB_USER is set, but COUCHDB_PASSWORD is missing or empty"),
        (None, Some(_)) => bail!("COUCHDB_PASSWORD is set, but COUCHDB_USER is missing or empty"),
        (None, None) => {}
    }
    Ok(entries)
}

/// An empty variable counts as unset.
fn variable(name: &str) -> Result<Option<String>> {
    match env::var(name) {
        Ok(value) => Ok((!value.is_empty()).then_some(value)),
        Err(VarError::NotPresent) => Ok(None),
        Err(VarError::NotUnicode(_)) => bail!("{name} is not valid UTF-8"),
    }
}
