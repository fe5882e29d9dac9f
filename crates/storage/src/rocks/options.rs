//! How RocksDB is tuned for the log.

use rocksdb::{
    BlockBasedOptions, Cache, ColumnFamilyDescriptor, DBCompressionType, DBRecoveryMode,
    DataBlockIndexType, LogLevel, Options,
};

use super::Presence;
use super::keys::Family;
use crate::{Result, StorageOptions};

/// The options of the RocksDB instance.
pub fn instance(presence: Presence, storage: &StorageOptions) -> Result<Options> {
    // Preallocation would make an empty server take the disk space of a full write-ahead log.
    let mut options = Options::default().get_options_from_string("allow_fallocate=false")?;
    options.create_if_missing(presence == Presence::Optional);
    options.create_missing_column_families(presence == Presence::Optional);

    // RocksDB's default stops silently at damage, and so drops the acknowledged writes behind it.
    // Despite its name, this mode tolerates only an incomplete last record.
    options.set_wal_recovery_mode(match storage.salvage {
        false => DBRecoveryMode::TolerateCorruptedTailRecords,
        true => DBRecoveryMode::PointInTime,
    });
    options.set_paranoid_checks(true);
    options.set_track_and_verify_wals_in_manifest(!storage.salvage);

    options.set_db_write_buffer_size(storage.write_buffer_bytes);
    options.set_max_total_wal_size(storage.write_buffer_bytes as u64);
    options.set_max_background_jobs(
        std::thread::available_parallelism().map_or(2, |cores| cores.get().clamp(2, 8)) as i32,
    );
    options.set_avoid_unnecessary_blocking_io(true);
    // Writing tables out bit by bit keeps their final sync from delaying that of a commit.
    options.set_bytes_per_sync(1 << 20);
    options.set_max_open_files(512);
    options.set_max_manifest_file_size(16 << 20);

    options.set_log_level(LogLevel::Warn);
    options.set_max_log_file_size(1 << 20);
    options.set_keep_log_file_num(3);
    options.set_stats_dump_period_sec(0);
    options.set_stats_persist_period_sec(0);
    Ok(options)
}

/// The options of one column family.
pub fn family(family: Family, cache: &Cache, storage: &StorageOptions) -> ColumnFamilyDescriptor {
    let mut table = BlockBasedOptions::default();
    table.set_block_cache(cache);
    // In the cache, indexes and filters take bounded memory however large the data grows.
    table.set_cache_index_and_filter_blocks(true);
    table.set_pin_l0_filter_and_index_blocks_in_cache(true);
    // Changes are only ever scanned, and larger blocks compress better.
    table.set_block_size(if family == Family::Changes { 32 << 10 } else { 8 << 10 });

    let mut options = Options::default();
    // Chunks gain nothing from waiting in memory, and a fast upload fills all of their buffers.
    let is_busy = matches!(family, Family::Documents | Family::Changes | Family::Contents);
    options.set_write_buffer_size(storage.write_buffer_bytes / if is_busy { 2 } else { 8 });
    options.set_max_write_buffer_number(3);
    options.set_arena_block_size(256 << 10);
    // Freeing a small database's space rewrites the tables that it shares with its neighbours.
    options.set_target_file_size_base(16 << 20);
    options.set_max_bytes_for_level_base(128 << 20);
    options.set_compression_type(DBCompressionType::Lz4);

    // These are asked for keys that they lack: each new document, checkpoint and attachment.
    if matches!(family, Family::Documents | Family::Local | Family::Blobs) {
        table.set_bloom_filter(10.0, false);
        table.set_data_block_index_type(DataBlockIndexType::BinaryAndHash);
        options.set_memtable_whole_key_filtering(true);
        options.set_memtable_prefix_bloom_ratio(0.02);
    }
    // Chunks arrive in key order; with one compression throughout, their tables move down unread.
    if family != Family::Chunks {
        options.set_bottommost_compression_type(DBCompressionType::Zstd);
        // A scan pays for each deleted key that it passes, until the table is rewritten.
        options.add_compact_on_deletion_collector_factory(8192, 4096, 0.5);
    }
    options.set_block_based_table_factory(&table);
    ColumnFamilyDescriptor::new(family.name(), options)
}
