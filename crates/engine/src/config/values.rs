//! Raw config values, each with the place where it was set.

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};

use super::settings::{KEYS, MOVED_KEYS};
use super::{ADMINS, ConfigError, ini};
use crate::auth::Credential;

/// Where a value was set.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Origin {
    /// Nowhere: it is the default.
    Default,
    /// On a line of an ini file.
    File {
        /// The file.
        path: PathBuf,
        /// The line, counted from 1.
        line: usize,
    },
    /// In the environment variable of this name.
    Environment(String),
    /// By this command-line flag.
    Flag(&'static str),
    /// By a change while the server runs.
    Change,
}

impl fmt::Display for Origin {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Default => write!(formatter, "default"),
            Self::File { path, line } => write!(formatter, "{}:{line}", path.display()),
            Self::Environment(name) => write!(formatter, "environment variable {name}"),
            Self::Flag(name) => write!(formatter, "flag {name}"),
            Self::Change => write!(formatter, "new value"),
        }
    }
}

/// One value as it was written. It may be a secret, so it has no `Debug`.
#[derive(Clone)]
pub struct Entry {
    /// The section.
    pub section: String,
    /// The key within the section.
    pub key: String,
    /// The text of the value.
    pub value: String,
    /// Where it was set.
    pub origin: Origin,
}

impl Entry {
    /// An entry from its parts.
    pub fn new(section: &str, key: &str, value: &str, origin: Origin) -> Self {
        Self { section: section.into(), key: key.into(), value: value.into(), origin }
    }

    /// Whether the key means anything to this server.
    pub(super) fn is_known(&self) -> bool {
        self.section == ADMINS
            || super::auth::is_known(&self.section, &self.key)
            || KEYS.iter().any(|key| key.section == self.section && key.name == self.key)
            || MOVED_KEYS.iter().any(|&(_, key, former)| former == self.section && key == self.key)
    }

    pub(super) fn invalid(&self, reason: String) -> ConfigError {
        let Self { section, key, origin, .. } = self.clone();
        ConfigError::BadValue { origin, section, key, reason }
    }
}

/// The entries of an ini file, in order.
pub(super) fn entries_of(path: &Path, text: &str) -> Result<Vec<Entry>, ConfigError> {
    let origin = |line| Origin::File { path: path.to_owned(), line };
    ini::pairs(text)
        .map(|pair| match pair {
            Ok(pair) => Ok(Entry::new(pair.section, pair.key, pair.value, origin(pair.line))),
            Err(line) => Err(ConfigError::BadLine(origin(line))),
        })
        .collect()
}

/// The entry that wins for each section and key.
#[derive(Default)]
pub(super) struct Values(BTreeMap<String, BTreeMap<String, Entry>>);

impl Values {
    /// Later entries win. An empty value takes back what came before it.
    pub fn merge<'a>(entries: impl Iterator<Item = &'a Entry>) -> Self {
        let mut values = Self::default();
        for entry in entries {
            let section = values.0.entry(entry.section.clone()).or_default();
            if entry.value.is_empty() {
                section.remove(&entry.key);
            } else {
                section.insert(entry.key.clone(), entry.clone());
            }
        }
        values
    }

    pub fn get(&self, section: &str, key: &str) -> Option<&Entry> {
        self.0.get(section)?.get(key)
    }

    /// The entry for a key, or else that for the same key in its former section.
    pub fn in_effect(&self, section: &str, key: &str) -> Option<&Entry> {
        let moved = || MOVED_KEYS.iter().find(|moved| (moved.0, moved.1) == (section, key));
        self.get(section, key).or_else(|| self.get(moved()?.2, key))
    }

    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.0.values().flat_map(BTreeMap::values)
    }

    /// The value of a key of the table, or its default. `parse` fails with what it expected.
    pub fn typed<T>(
        &self,
        section: &str,
        key: &str,
        parse: impl Fn(&str) -> Result<T, String>,
    ) -> Result<T, ConfigError> {
        let default = Entry::new(section, key, default_of(section, key), Origin::Default);
        let entry = self.in_effect(section, key).unwrap_or(&default);
        parse(&entry.value).map_err(|expected| {
            entry.invalid(format!("expected {expected}, not {:?}", entry.value))
        })
    }

    pub fn admins(&self) -> Result<BTreeMap<String, Credential>, ConfigError> {
        self.entries()
            .filter(|entry| entry.section == ADMINS)
            .map(|entry| match entry.value.parse::<Credential>() {
                Ok(credential) => Ok((entry.key.clone(), credential)),
                Err(error) => Err(entry.invalid(error.to_string())),
            })
            .collect()
    }
}

/// Empty for a key that has no default.
pub(super) fn default_of(section: &str, key: &str) -> &'static str {
    let known = KEYS.iter().find(|known| known.section == section && known.name == key);
    known.map_or("", |known| known.default)
}
