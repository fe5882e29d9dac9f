//! The server's configuration: layers of ini values, and typed [`Settings`] made from them.
//!
//! From weakest to strongest, the layers are the defaults, the files given at start, the writable
//! `local.ini` of the data directory, what the nodes of one log share, the environment and the
//! flags. To add a key, add an entry to the table in `settings.rs`.

mod auth;
mod changes;
mod files;
mod ini;
mod script;
mod settings;
mod shared;
mod table;
mod value;
mod values;

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use arc_swap::ArcSwap;
use chaise_storage::{Cluster, SharedSettings, hide_password};
use parking_lot::Mutex;
use tokio::sync::watch;

pub use self::auth::{CHALLENGE, JWT_KEYS, LockoutMode, RequiredClaim, SameSite, Secret};
use self::changes::Layers;
pub use self::changes::Lifetime;
pub use self::settings::*;
pub(crate) use self::shared::SESSION_SECRET;
pub use self::table::Key;
pub use self::value::{DefaultSecurity, LogFormat, LogLevel, PasswordDigest, UuidAlgorithm};
pub use self::values::{Entry, Origin};
use self::values::{Values, default_of, entries_of};
use crate::auth::Credential;

/// The section that maps the names of server admins to their passwords.
pub const ADMINS: &str = "admins";

/// The key that says where the log is.
pub const STORAGE_URL: (&str, &str) = ("storage", "url");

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
    /// The files no longer name an admin.
    #[error("[admins] would be empty")]
    NoAdmin,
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
    /// The settings that nodes share could not be read or stored.
    #[error(transparent)]
    Shared(#[from] chaise_storage::Error),
}

/// The configuration of one server.
pub struct Config {
    given_paths: Vec<PathBuf>,
    local_path: PathBuf,
    /// Its lock also puts changes in order.
    layers: Mutex<Layers>,
    /// By name and plain password, so that each is derived once.
    disclosed_hashes: Mutex<BTreeMap<(String, String), String>>,
    values: ArcSwap<Values>,
    settings: ArcSwap<Settings>,
    changes: watch::Sender<()>,
    /// Set if changes go to a shared log, and not to the writable file.
    cluster: OnceLock<Cluster>,
    /// The shared settings that are in effect.
    adopted: ArcSwap<SharedSettings>,
}

impl Config {
    /// Reads and checks every layer, and writes nothing. A path in `files` may be a folder of
    /// `*.ini` files; `overrides` come from the environment and the flags, the strongest last.
    pub fn load(
        data: &Path,
        files: &[PathBuf],
        overrides: Vec<Entry>,
    ) -> Result<Self, ConfigError> {
        let given = files::read_all(files)?;
        let local_path = data.join("local.ini");
        let local = entries_of(&local_path, &files::read_optional(&local_path)?)?;
        let values = Values::merge(given.iter().chain(&local).chain(&overrides));
        let settings = Settings::read(&values)?;
        script::apply_limits(&settings);
        Ok(Self {
            settings: ArcSwap::from_pointee(settings),
            values: ArcSwap::from_pointee(values),
            layers: Mutex::new(Layers { given, overrides, ..Layers::default() }),
            disclosed_hashes: Mutex::default(),
            changes: watch::Sender::new(()),
            given_paths: files.to_vec(),
            local_path,
            cluster: OnceLock::new(),
            adopted: ArcSwap::default(),
        })
    }

    /// The present settings. Cheap enough to call for each request.
    pub fn settings(&self) -> Arc<Settings> {
        self.settings.load_full()
    }

    /// Wakes after each change from now on.
    pub fn watch(&self) -> watch::Receiver<()> {
        self.changes.subscribe()
    }

    /// The file in which changes are kept.
    pub fn local_path(&self) -> &Path {
        &self.local_path
    }

    /// Whether changes are shared with other nodes, instead of being kept in that file.
    pub fn is_shared(&self) -> bool {
        self.cluster.get().is_some()
    }

    /// The text of one value, or of its default.
    pub fn get(&self, section: &str, key: &str) -> Option<String> {
        let values = self.values.load();
        let text =
            values.in_effect(section, key).map_or(default_of(section, key), |entry| &entry.value);
        (!text.is_empty()).then(|| text.to_owned())
    }

    /// Whether some layer gives the key a value, so that its default does not apply.
    pub fn is_set(&self, section: &str, key: &str) -> bool {
        self.values.load().get(section, key).is_some()
    }

    /// The text of every value and default, by section and key.
    pub fn sections(&self) -> BTreeMap<String, BTreeMap<String, String>> {
        let values = self.values.load();
        let defaults = KEYS.iter().map(|key| {
            let entry = values.in_effect(key.section, key.name);
            (key.section, key.name, entry.map_or(key.default, |entry| &entry.value))
        });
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

    /// A value as a client may see it: a password that was given in plain is hashed. Blocks.
    pub fn disclose(&self, section: &str, key: &str, value: String) -> String {
        if (section, key) == STORAGE_URL {
            return hide_password(&value);
        }
        if section != ADMINS || !matches!(value.parse(), Ok(Credential::Plain(_))) {
            return value;
        }
        let mut hashes = self.disclosed_hashes.lock();
        let hash = hashes.entry((key.to_owned(), value));
        hash.or_insert_with_key(|(_, password)| self.hash(password)).clone()
    }
}
