//! Changing the configuration while the server runs.

use std::sync::Arc;

use super::shared::Stored;
use super::values::{Values, entries_of};
use super::{
    ADMINS, Config, ConfigError, Entry, Origin, STORAGE_URL, Settings, files, ini, script,
};
use crate::auth::{Credential, hash_password};

/// How long a change lasts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lifetime {
    /// It is written to the writable file. A flag or variable for the same key yields until the
    /// next start.
    Lasting,
    /// Until the next start or reload.
    Temporary,
}

/// The layers that are not in the writable file.
#[derive(Clone, Default)]
pub(super) struct Layers {
    /// The entries of the files given at start.
    pub given: Vec<Entry>,
    /// On a node of a shared log, the entries of `local.ini`, which is only read there.
    pub local: Vec<Entry>,
    /// What the nodes of one log share.
    pub shared: Stored,
    /// The environment, the flags, then temporary changes.
    pub overrides: Vec<Entry>,
}

impl Config {
    /// Makes one lasting change. Blocks.
    pub fn set(&self, section: &str, key: &str, value: &str) -> Result<(), ConfigError> {
        self.change(&[(section, key, value)], Lifetime::Lasting)
    }

    /// Checks values, each given with its section and key, and applies all of them or none. An
    /// empty value returns a key to its default, whichever layer had set it. An admin's plain
    /// password is stored as a hash. Blocks.
    pub fn change(
        &self,
        values: &[(&str, &str, &str)],
        lifetime: Lifetime,
    ) -> Result<(), ConfigError> {
        self.change_if(values, lifetime, |_| true).map(drop)
    }

    /// Makes one lasting change unless the key has a value, and tells whether it did. Of several
    /// nodes that try at once, one does. Blocks.
    pub fn set_if_missing(
        &self,
        section: &str,
        key: &str,
        value: &str,
    ) -> Result<bool, ConfigError> {
        let is_missing = |values: &Values| values.in_effect(section, key).is_none();
        self.change_if(&[(section, key, value)], Lifetime::Lasting, is_missing)
    }

    fn change_if(
        &self,
        values: &[(&str, &str, &str)],
        lifetime: Lifetime,
        is_wanted: impl Fn(&Values) -> bool,
    ) -> Result<bool, ConfigError> {
        let changes =
            values.iter().map(|&(section, key, value)| self.storable(section, key, value));
        let changes = changes.collect::<Result<Vec<_>, _>>()?;
        let mut current = self.layers.lock();
        if let Some(cluster) = self.cluster.get() {
            let mut was_wanted = false;
            self.edit_shared(cluster, &mut current, &changes, |shared, values| {
                was_wanted = is_wanted(values);
                changes.iter().filter(|_| was_wanted).for_each(|entry| shared.set(entry, lifetime));
                Ok(())
            })?;
            return Ok(was_wanted);
        }
        if !is_wanted(&self.values.load()) {
            return Ok(false);
        }
        let mut layers = current.clone();
        // Reading the file again keeps what an operator has edited meanwhile.
        let mut text = files::read_optional(&self.local_path)?;
        for change in &changes {
            let Entry { section, key, value, .. } = change;
            let is_same_key = |entry: &Entry| entry.section == *section && entry.key == *key;
            if lifetime == Lifetime::Temporary {
                layers.overrides.retain(|old| !is_same_key(old) || old.origin != Origin::Change);
                layers.overrides.push(change.clone());
                continue;
            }
            layers.overrides.retain(|old| !is_same_key(old));
            // An empty value is written only where it has a file's value to take back.
            let is_written = !value.is_empty() || layers.given.iter().any(is_same_key);
            text = ini::with_value(&text, section, key, is_written.then_some(value));
        }
        let (values, settings) = self.resolve_change(&layers, &text, &changes)?;
        if lifetime == Lifetime::Lasting {
            files::replace(&self.local_path, &text)?;
        }
        self.publish(values, settings);
        *current = layers;
        Ok(true)
    }

    /// Reads the files again and forgets temporary changes, unless the result is invalid. Blocks.
    pub fn reload(&self) -> Result<(), ConfigError> {
        let mut current = self.layers.lock();
        let mut layers = Layers { given: files::read_all(&self.given_paths)?, ..current.clone() };
        layers.overrides.retain(|entry| entry.origin != Origin::Change);
        if let Some(cluster) = self.cluster.get() {
            layers.local = self.read_local()?;
            self.resolve(&layers, "", &[])?;
            self.share_credentials(cluster, &mut layers)?;
        } else {
            self.adopt(&layers)?;
        }
        *current = layers;
        Ok(())
    }

    /// Replaces the plain passwords in the writable file by their hashes. Blocks.
    pub fn hash_plain_passwords(&self) -> Result<(), ConfigError> {
        if self.is_shared() { Ok(()) } else { self.adopt(&self.layers.lock()) }
    }

    pub(super) fn read_local(&self) -> Result<Vec<Entry>, ConfigError> {
        entries_of(&self.local_path, &files::read_optional(&self.local_path)?)
    }

    /// Applies these layers and the writable file, whose plain passwords it replaces by hashes.
    fn adopt(&self, layers: &Layers) -> Result<(), ConfigError> {
        let old_text = files::read_optional(&self.local_path)?;
        let mut text = old_text.clone();
        let local = Values::merge(entries_of(&self.local_path, &old_text)?.iter());
        for (name, credential) in local.admins()? {
            if let Credential::Plain(password) = credential {
                text = ini::with_value(&text, ADMINS, &name, Some(&self.hash(&password)));
            }
        }
        let (values, settings) = self.resolve(layers, &text, &[])?;
        if settings.admins.is_empty() && !self.settings().admins.is_empty() {
            return Err(ConfigError::NoAdmin);
        }
        if text != old_text {
            files::replace(&self.local_path, &text)?;
        }
        self.publish(values, settings);
        Ok(())
    }

    pub(super) fn hash(&self, password: &str) -> String {
        hash_password(password, self.settings().chttpd_auth.iterations)
    }

    /// A change as it will be stored.
    pub(super) fn storable(
        &self,
        section: &str,
        key: &str,
        value: &str,
    ) -> Result<Entry, ConfigError> {
        let mut entry = Entry::new(section, key, value.trim(), Origin::Change);
        if (section, key) == STORAGE_URL {
            let reason = "this is set only by a file, a variable or --storage, before a start";
            return Err(entry.invalid(reason.to_owned()));
        }
        if section == ADMINS
            && !entry.value.is_empty()
            && matches!(value.parse(), Ok(Credential::Plain(_)))
        {
            entry.value = self.hash(value);
        }
        if ini::can_hold(section, key, &entry.value) {
            return Ok(entry);
        }
        Err(entry.invalid("an ini file cannot hold this name or value".to_owned()))
    }

    /// [`Self::resolve`], which also refuses changes that leave no admin.
    pub(super) fn resolve_change(
        &self,
        layers: &Layers,
        text: &str,
        changes: &[Entry],
    ) -> Result<(Values, Settings), ConfigError> {
        let (values, settings) = self.resolve(layers, text, changes)?;
        match changes.iter().find(|change| change.section == ADMINS) {
            Some(removal) if settings.admins.is_empty() => {
                Err(removal.invalid("the last admin cannot be removed".to_owned()))
            }
            _ => Ok((values, settings)),
        }
    }

    /// What the layers come to if `text` is the writable file. `changes` repeats the entries that
    /// are new in it, so that an error does not point at a line that was never written.
    pub(super) fn resolve(
        &self,
        layers: &Layers,
        text: &str,
        changes: &[Entry],
    ) -> Result<(Values, Settings), ConfigError> {
        let local = entries_of(&self.local_path, text)?;
        let Layers { given, local: read_only, shared, overrides } = layers;
        let (lasting, temporary) = (shared.lasting(), shared.temporary());
        let layers = [&given[..], &local, read_only, &lasting, overrides, &temporary, changes];
        let values = Values::merge(layers.into_iter().flatten());
        let settings = Settings::read(&values)?;
        Ok((values, settings))
    }

    pub(super) fn publish(&self, values: Values, settings: Settings) {
        self.values.store(Arc::new(values));
        script::apply_limits(&settings);
        self.settings.store(Arc::new(settings));
        self.changes.send_replace(());
    }
}
