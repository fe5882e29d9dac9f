//! How RocksDB is tuned for indexes.

use rocksdb::{BlockBasedOptions, Cache, DBCompressionType, DBRecoveryMode, Options};

use crate::Result;

/// The options of the instance and of both its families; loads write their tables with them too.
pub fn options(cache: &Cache, write_buffer_bytes: usize) -> Result<Options> {
    // Every read pays for the range deletes in the write buffer, so many of them flush it early.
    let mut options = Options::default()
        .get_options_from_string("allow_fallocate=false;memtable_max_range_deletions=256")?;
    options.create_if_missing(true);
    options.create_missing_column_families(true);
    // Any earlier commit will do, since the indexer resumes from its checkpoint.
    options.set_wal_recovery_mode(DBRecoveryMode::PointInTime);
    options.set_max_total_wal_size(write_buffer_bytes as u64);
    options.set_write_buffer_size(write_buffer_bytes / 2);
    options.set_arena_block_size(128 << 10);
    options.set_target_file_size_base(16 << 20);
    options.set_compression_type(DBCompressionType::Lz4);
    options.add_compact_on_deletion_collector_factory(8192, 4096, 0.5);
    options.set_max_open_files(256);
    options.set_max_manifest_file_size(8 << 20);
    options.set_log_level(rocksdb::LogLevel::Warn);
    options.set_keep_log_file_num(2);
    options.set_max_log_file_size(1 << 20);
    options.set_stats_persist_period_sec(0);
    options.set_stats_dump_period_sec(0);

    let mut table = BlockBasedOptions::default();
    table.set_block_size(8 << 10);
    // Each new document is looked up, and not found.
    table.set_bloom_filter(10.0, false);
    table.set_block_cache(cache);
    table.set_cache_index_and_filter_blocks(true);
    options.set_block_based_table_factory(&table);
    Ok(options)
}
