//! From the configuration to the storage that it describes.

use std::path::Path;
use std::time::Duration;

use chaise_storage::{Error, PostgresOptions, Storage, StorageOptions};

use crate::config::ConfigError;
use crate::{Config, Settings};

/// Opens the log in the data directory, or connects to the one that `[storage] url` names. Blocks.
pub(crate) fn open(data: &Path, config: &Config) -> Result<Storage, Error> {
    let settings = config.settings();
    let options = storage_options(&settings);
    let Some(url) = &settings.storage.url else { return Storage::open(data, &options) };
    let storage = Storage::connect(data, &options, &postgres_options(url.as_str(), &settings))?;
    if let Some(cluster) = &storage.cluster {
        config.join(cluster).map_err(|error| match error {
            ConfigError::Shared(error) => error,
            other => Error::Unusable(format!("cannot adopt the shared settings: {other}")),
        })?;
    }
    Ok(storage)
}

fn storage_options(settings: &Settings) -> StorageOptions {
    let bytes = |count: u64| usize::try_from(count).unwrap_or(usize::MAX);
    StorageOptions {
        cache_bytes: bytes(settings.storage.cache_bytes),
        write_buffer_bytes: bytes(settings.storage.write_buffer_bytes),
        group_bytes_max: bytes(settings.storage.group_bytes_max),
        queue_bytes_max: bytes(settings.storage.queue_bytes_max),
        reserve_bytes: settings.storage.reserve_bytes,
        reserve_percent_max: settings.storage.reserve_percent_max,
        salvage: settings.storage.salvage,
    }
}

fn postgres_options(url: &str, settings: &Settings) -> PostgresOptions {
    let postgres = &settings.postgres;
    PostgresOptions {
        url: url.to_owned(),
        cache_bytes: usize::try_from(postgres.cache_bytes).unwrap_or(usize::MAX),
        connections_max: postgres.connections_max as usize,
        writers: postgres.writers as usize,
        ping_timeout: Duration::from_millis(postgres.ping_timeout_ms),
        statement_timeout: Duration::from_millis(postgres.statement_timeout_ms),
        start_timeout: Duration::from_millis(postgres.start_timeout_ms),
        history: Duration::from_millis(postgres.history_ms),
        deletions_max: settings.global_changes.deleted_databases_max,
    }
}
