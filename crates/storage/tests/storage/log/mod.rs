//! The contract of the log. Each case sees only a [`Backend`], so every backend runs all of them.

mod blobs;
mod databases;
mod documents;
mod model;
pub mod support;

use std::sync::Arc;

use chaise_storage::{Log, Storage, StorageOptions};
use tempfile::TempDir;

use self::support::{Backend, Fixture};

impl Backend for TempDir {
    fn open(&self) -> Arc<dyn Log> {
        Storage::open(self.path(), &StorageOptions::default()).unwrap().log
    }
}

/// Makes a module of tests that runs the whole contract on a backend.
macro_rules! contract {
    ($name:ident, $backend:expr) => {
        contract!($name, $backend,
            databases::names_are_unique_and_ordered,
            databases::a_new_life_starts_empty_and_the_old_one_refuses_writes,
            databases::calls_take_effect_in_order,
            databases::settings_and_local_documents_survive_a_restart,
            databases::closing_finishes_the_writes_under_way,
            databases::deleting_one_leaves_its_neighbours_whole,
            documents::edits_of_one_call_see_each_other,
            documents::concurrent_writers_lose_no_update,
            documents::a_reader_of_changes_skips_none,
            documents::purging_the_winner_promotes_the_next_leaf,
            documents::compaction_forgets_old_purges,
            documents::stemming_frees_contents,
            documents::counts_and_skips_hold_in_a_large_database,
            blobs::attachments_read_back_from_any_offset,
            blobs::equal_bytes_are_stored_once_and_freed_with_their_last_use,
            blobs::a_copy_shares_the_bytes_and_outlives_its_source,
            blobs::a_failed_call_leaves_nothing_behind,
            blobs::compaction_gives_space_back,
            blobs::compaction_beside_writes_keeps_every_leaf,
            model::random_work_matches_a_model,
        );
    };
    ($name:ident, $backend:expr, $($module:ident::$case:ident,)+) => {
        mod $name {
            use super::*;
            $(#[test]
            fn $case() {
                $module::$case(Fixture::new($backend));
            })+
        }
    };
}

contract!(rocksdb, TempDir::new().unwrap());
contract!(postgresql, crate::postgres::Shared::new());
