//! The server's configuration: layers of ini values, and typed [`Settings`] made from them.
//!
//! From weakest to strongest, the layers are the defaults, the files given at start, the writable
//! `local.ini` of the data directory, the environment and the flags. To add a key, add an entry
//! to the table in `settings.rs`.

mod files;
mod ini;
mod script;
mod settings;
mod table;
mod value;
mod values;

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arc_swap::ArcSwap;
use parking_lot::Mutex;

pub use self::settings::*;
pub use self::table::Key;
pub use self::value::{LogFormat, LogLevel, UuidAlgorithm};
pub use self::values::{Entry, Origin};
use self::values::{Values, default_of, entries_of};
use crate::auth::{Credential, hash_password};

/// The section that maps the names of server admins to their passwords.
pub const ADMINS: &str = "admins";

/// Why the configuration could not be read or changed.
#[derive(Debug, thiserror::Error)]
pub enum ConfigError {
    /// A value does not suit its key.
    #[error("{origin}: [{section}] {key}: {reason}")]
    BadValue {
        /// Where the value was set.
        origin: Origin,
        /// Its section.
        section: String,
        /// Its key.
        key: String,
        /// What is wrong with it.
        reason: String,
    },
    /// A line of an ini file means nothing.
    #[error("{0}: expected `[section]`, or `key = value` below one")]
    BadLine(Origin),
    /// A file could not be read.
    #[error("cannot read {path}: {cause}")]
    Read {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// The writable file could not be replaced.
    #[error("cannot write {path}: {cause}")]
    Write {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
}

/// The configuration of one server.
pub struct Config {
    /// The entries of the files given at start.
    given: Vec<Entry>,
    local_path: PathBuf,
    /// The environment, then the flags. Its lock also puts changes in order.
    overrides: Mutex<Vec<Entry>>,
    values: ArcSwap<Values>,
    settings: ArcSwap<Settings>,
}

impl Config {
    /// Reads and checks every layer, and writes nothing. A path in `files` may be a folder of
    /// `*.ini` files; `overrides` come from the environment and the flags, the strongest last.
    pub fn load(
        data: &Path,
        files: &[PathBuf],
        overrides: Vec<Entry>,
    ) -> Result<Self, ConfigError> {
        let mut given = Vec::new();
        for file in files {
            given.extend(files::read_entries(file)?);
        }
        let local_path = data.join("local.ini");
        let local = entries_of(&local_path, &files::read_optional(&local_path)?)?;
        let values = Values::merge(given.iter().chain(&local).chain(&overrides));
        let settings = Settings::read(&values)?;
        script::apply_limits(&settings);
        Ok(Self {
            settings: ArcSwap::from_pointee(settings),
            values: ArcSwap::from_pointee(values),
            overrides: Mutex::new(overrides),
            given,
            local_path,
        })
    }

    /// The present settings. Cheap enough to call for each request.
    pub fn settings(&self) -> Arc<Settings> {
        self.settings.load_full()
    }

    /// The file in which changes are kept.
    pub fn local_path(&self) -> &Path {
        &self.local_path
    }

    /// The text of one value, or of its default.
    pub fn get(&self, section: &str, key: &str) -> Option<String> {
        let values = self.values.load();
        let text = values.get(section, key).map_or(default_of(section, key), |entry| &entry.value);
        (!text.is_empty()).then(|| text.to_owned())
    }

    /// The text of every value and default, by section and key.
    pub fn sections(&self) -> BTreeMap<String, BTreeMap<String, String>> {
        let values = self.values.load();
        let defaults = KEYS.iter().map(|key| (key.section, key.name, key.default));
        let set = values.entries().map(|entry| (&*entry.section, &*entry.key, &*entry.value));
        let mut sections = BTreeMap::<String, BTreeMap<String, String>>::new();
        for (section, key, value) in defaults.chain(set).filter(|entry| !entry.2.is_empty()) {
            sections.entry(section.into()).or_default().insert(key.into(), value.into());
        }
        sections
    }

    /// The values that are set but have no effect on this server.
    pub fn unknown_entries(&self) -> Vec<Entry> {
        self.values.load().entries().filter(|entry| !entry.is_known()).cloned().collect()
    }

    /// Checks a value, stores it durably and applies it. An admin's plain password is stored as
    /// a hash. A flag or variable for the same key yields until the next start. Blocks.
    pub fn set(&self, section: &str, key: &str, value: &str) -> Result<(), ConfigError> {
        if section == ADMINS
            && !value.is_empty()
            && matches!(value.parse(), Ok(Credential::Plain(_)))
        {
            let hash = hash_password(value, self.settings().chttpd_auth.iterations);
            return self.change(section, key, &hash);
        }
        self.change(section, key, value.trim())
    }

    /// Returns a key to its default, durably, whichever layer had set it. Blocks.
    pub fn remove(&self, section: &str, key: &str) -> Result<(), ConfigError> {
        self.change(section, key, "")
    }

    /// Replaces the plain passwords in the writable file by their hashes. Blocks.
    pub fn hash_plain_passwords(&self) -> Result<(), ConfigError> {
        let overrides = self.overrides.lock();
        let old_text = files::read_optional(&self.local_path)?;
        let mut text = old_text.clone();
        let local = Values::merge(entries_of(&self.local_path, &old_text)?.iter());
        for (name, credential) in local.admins()? {
            if let Credential::Plain(password) = credential {
                let hash = hash_password(&password, self.settings().chttpd_auth.iterations);
                text = ini::with_value(&text, ADMINS, &name, Some(&hash));
            }
        }
        if text == old_text { Ok(()) } else { self.commit(&text, &overrides, None) }
    }

    fn change(&self, section: &str, key: &str, value: &str) -> Result<(), ConfigError> {
        if !ini::can_hold(section, key, value) {
            return Err(ConfigError::BadValue {
                origin: Origin::Change,
                section: section.to_owned(),
                key: key.to_owned(),
                reason: "an ini file cannot hold this name or value".to_owned(),
            });
        }
        let is_same_key = |entry: &Entry| entry.section == section && entry.key == key;
        let mut overrides = self.overrides.lock();
        let remaining: Vec<_> = overrides.iter().filter(|e| !is_same_key(e)).cloned().collect();
        // An empty value is written only where it has a file's value to take back.
        let written = (!value.is_empty() || self.given.iter().any(is_same_key)).then_some(value);
        // Reading the file again keeps what an operator has edited meanwhile.
        let text = ini::with_value(&files::read_optional(&self.local_path)?, section, key, written);
        self.commit(&text, &remaining, Some(Entry::new(section, key, value, Origin::Change)))?;
        *overrides = remaining;
        Ok(())
    }

    /// Makes `text` the writable file, if the result is valid. `change` repeats the entry that is
    /// new in it, so that an error does not point at a line that was never written.
    fn commit(
        &self,
        text: &str,
        overrides: &[Entry],
        change: Option<Entry>,
    ) -> Result<(), ConfigError> {
        let local = entries_of(&self.local_path, text)?;
        let values = Values::merge(self.given.iter().chain(&local).chain(overrides).chain(&change));
        let settings = Settings::read(&values)?;
        files::replace(&self.local_path, text)?;
        self.values.store(Arc::new(values));
        script::apply_limits(&settings);
        self.settings.store(Arc::new(settings));
        Ok(())
    }
}
