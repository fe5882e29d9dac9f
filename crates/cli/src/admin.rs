//! Makes sure that a server has an admin, since without one nobody could use it.

use std::io::Write;

use anyhow::{Context, Result};
use chaise_engine::auth::random_secret;
use chaise_engine::config::{ADMINS, Config};

const FIRST_ADMIN: &str = "admin";

/// Hashes the plain passwords in the writable config file, and makes an admin if there is none.
pub fn prepare(config: &Config) -> Result<()> {
    config.hash_plain_passwords()?;
    if !config.settings().admins.is_empty() {
        return Ok(());
    }
    let password = random_secret();
    if config.is_shared() {
        // Several nodes may start at once, and only the one that stored its password may show it.
        if config.set_if_missing(ADMINS, FIRST_ADMIN, &password)? {
            show(&password, "start a node with COUCHDB_USER and COUCHDB_PASSWORD")?;
        }
        return Ok(());
    }
    // Shown before it is stored, so that no account exists whose password nobody saw.
    let path = config.local_path().display();
    show(&password, &format!("write a new one under [admins] in {path} and restart"))?;
    Ok(config.set(ADMINS, FIRST_ADMIN, &password)?)
}

/// On standard output, to keep it out of the log.
fn show(password: &str, way_to_change: &str) -> Result<()> {
    writeln!(
        std::io::stdout(),
        "\nNo admin is configured, so here is one. The password is shown only this once.\n\n    \
         name:     {FIRST_ADMIN}\n    password: {password}\n\n\
         To change it, {way_to_change}.\n",
    )
    .context("cannot show the new admin's password")
}
