//! The layer of the configuration that the nodes of one log share.
//!
//! It takes the place of the writable file: a change through any node is stored in the log, and
//! every node adopts it before its next request. It is kept as the JSON of [`Stored`].

use std::sync::Arc;

use chaise_storage::{Cluster, SharedSettings};
use serde::{Deserialize, Serialize};

use super::changes::Layers;
use super::values::Values;
use super::{ADMINS, Config, ConfigError, Entry, Lifetime, Origin};
use crate::auth::Credential;

/// The key of the secret that signs session cookies.
pub(crate) const SESSION_SECRET: (&str, &str) = ("chttpd_auth", "secret");

/// What the log holds.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Stored {
    lasting: Vec<Value>,
    /// Until any node starts or reloads.
    temporary: Vec<Value>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Value {
    section: String,
    key: String,
    /// If empty, it takes back what a node's files say.
    value: String,
    /// Random, so that nodes notice a key that was set again to the same value.
    revision: u64,
    /// Whether it came from a node's files or environment, and not through a change.
    is_seeded: bool,
}

impl Value {
    fn is_for(&self, entry: &Entry) -> bool {
        self.section == entry.section && self.key == entry.key
    }

    fn entry(&self) -> Entry {
        Entry::new(&self.section, &self.key, &self.value, Origin::Change)
    }
}

impl Stored {
    fn decode(bytes: &[u8]) -> Result<Self, ConfigError> {
        if bytes.is_empty() {
            return Ok(Self::default());
        }
        serde_json::from_slice(bytes).map_err(|_| damaged())
    }

    pub fn lasting(&self) -> Vec<Entry> {
        self.lasting.iter().map(Value::entry).collect()
    }

    pub fn temporary(&self) -> Vec<Entry> {
        self.temporary.iter().map(Value::entry).collect()
    }

    pub fn set(&mut self, entry: &Entry, lifetime: Lifetime) {
        self.store(entry, lifetime, false);
    }

    fn store(&mut self, entry: &Entry, lifetime: Lifetime, is_seeded: bool) {
        self.temporary.retain(|old| !old.is_for(entry));
        let values =
            if lifetime == Lifetime::Lasting { &mut self.lasting } else { &mut self.temporary };
        values.retain(|old| !old.is_for(entry));
        let Entry { section, key, value, .. } = entry.clone();
        values.push(Value { section, key, value, revision: rand::random(), is_seeded });
    }
}

impl Layers {
    /// These layers once the shared one is `shared`. A flag or a variable yields to a new value.
    fn with_shared(&self, shared: Stored) -> Self {
        let mut layers = self.clone();
        for value in shared.lasting.iter().filter(|value| !self.shared.lasting.contains(value)) {
            layers.overrides.retain(|old| !value.is_for(old));
        }
        Self { shared, ..layers }
    }
}

impl Config {
    /// Adopts the shared settings. From now on, changes go there. Blocks.
    pub(crate) fn join(&self, cluster: &Cluster) -> Result<(), ConfigError> {
        let _ = self.cluster.set(cluster.clone());
        let mut layers = self.layers.lock();
        layers.local = self.read_local()?;
        // What is shared already does not displace the flags and variables of this start.
        layers.shared = Stored::decode(&cluster.settings().value)?;
        self.share_credentials(cluster, &mut layers)
    }

    /// Adds this node's admins and session secret to the shared settings, so that other nodes need
    /// neither and a cookie is good on all. Also forgets the temporary changes.
    pub(super) fn share_credentials(
        &self,
        cluster: &Cluster,
        layers: &mut Layers,
    ) -> Result<(), ConfigError> {
        let own = layers.own_credentials();
        layers.overrides.retain(|entry| !is_credential(entry));
        self.edit_shared(cluster, layers, &[], |shared, _| {
            shared.temporary.clear();
            own.iter().try_for_each(|entry| self.seed(shared, entry))
        })
    }

    /// Stores one of this node's credentials. A file yields to a change, as it does on one server.
    fn seed(&self, shared: &mut Stored, entry: &Entry) -> Result<(), ConfigError> {
        if let Some(known) = shared.lasting.iter().find(|known| known.is_for(entry)) {
            let is_same = match (entry.value.parse(), known.value.parse()) {
                (Ok(Credential::Plain(password)), Ok(Credential::Hashed(hash))) => {
                    hash.matches(&password)
                }
                _ => known.value == entry.value,
            };
            let yields = matches!(entry.origin, Origin::File { .. });
            if is_same || (yields && !known.is_seeded) {
                return Ok(());
            }
        }
        shared.store(
            &self.storable(&entry.section, &entry.key, &entry.value)?,
            Lifetime::Lasting,
            true,
        );
        Ok(())
    }

    /// Whether the node has caught up with shared settings that are not in effect yet.
    pub(crate) fn lags(&self, cluster: &Cluster) -> bool {
        !Arc::ptr_eq(&self.adopted.load(), &cluster.settings())
    }

    /// Puts the latest shared settings into effect. Blocks.
    pub(crate) fn follow(&self, cluster: &Cluster) -> Result<(), ConfigError> {
        let mut layers = self.layers.lock();
        if self.lags(cluster) { self.adopt_shared(&mut layers, cluster.settings()) } else { Ok(()) }
    }

    fn adopt_shared(
        &self,
        current: &mut Layers,
        latest: Arc<SharedSettings>,
    ) -> Result<(), ConfigError> {
        let layers = current.with_shared(Stored::decode(&latest.value)?);
        let (values, settings) = self.resolve(&layers, "", &[])?;
        self.publish(values, settings);
        *current = layers;
        self.adopted.store(latest);
        Ok(())
    }

    /// Has `edit` change the shared layer, again if another node came between. It is also shown the
    /// values that are in effect before. `changes` are the entries that it adds.
    pub(super) fn edit_shared(
        &self,
        cluster: &Cluster,
        current: &mut Layers,
        changes: &[Entry],
        mut edit: impl FnMut(&mut Stored, &Values) -> Result<(), ConfigError>,
    ) -> Result<(), ConfigError> {
        loop {
            let known = cluster.settings();
            self.adopt_shared(current, known.clone())?;
            let mut shared = current.shared.clone();
            edit(&mut shared, &self.values.load())?;
            if shared == current.shared {
                return Ok(());
            }
            let value = serde_json::to_vec(&shared).map_err(|_| damaged())?;
            self.resolve_change(&current.with_shared(shared), "", changes)?;
            if cluster.replace_settings(&known, &value)? {
                return self.adopt_shared(current, cluster.settings());
            }
        }
    }
}

impl Layers {
    /// The admins and the session secret that this node was started with.
    fn own_credentials(&self) -> Vec<Entry> {
        let values = Values::merge(self.given.iter().chain(&self.local).chain(&self.overrides));
        let (section, key) = SESSION_SECRET;
        let secret = values.in_effect(section, key);
        let secret = secret.map(|entry| Entry { section: section.to_owned(), ..entry.clone() });
        values.entries().filter(|entry| entry.section == ADMINS).cloned().chain(secret).collect()
    }
}

fn is_credential(entry: &Entry) -> bool {
    entry.section == ADMINS || (&*entry.section, &*entry.key) == SESSION_SECRET
}

fn damaged() -> ConfigError {
    chaise_storage::Error::Corrupt("the shared settings are not what Chaise writes".to_owned())
        .into()
}
