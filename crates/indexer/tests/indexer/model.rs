//! Random histories, after which every index must equal one made from a plain map.

use chaise_indexer::IndexerLimits;
use chaise_storage::Setting;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::fixture::{Fixture, id};

const IDS: u64 = 1200;

async fn run_history(seed: u64, limits: IndexerLimits) {
    let mut random = StdRng::seed_from_u64(seed);
    let mut fixture = Fixture::new(limits).await;
    // With so few on record, a compaction leaves the lagging index unable to catch up on purges.
    fixture.database.configure(Setting::PurgesMax(5)).await.unwrap();
    for _ in 0..3 {
        let (eager, lagging) = (fixture.open("eager"), fixture.open("lagging"));
        for _ in 0..25 {
            match random.random_range(0..10) {
                0 => fixture.compact().await,
                1 | 2 => fixture.purge((0..20).map(|_| id(random.random_range(0..IDS)))).await,
                kind => {
                    let count = random.random_range(1..if kind == 3 { 1500 } else { 40 });
                    let write = |_| {
                        let number = random.random_bool(0.8).then(|| random.random_range(0..1000));
                        (id(random.random_range(0..IDS)), number)
                    };
                    fixture.write((0..count).map(write).collect()).await;
                }
            }
            match random.random_range(0..10) {
                0 => fixture.check(&lagging).await,
                // The next writes, or the shutdown, meet a running pass.
                1..=3 => eager.handle.kick(),
                _ => fixture.check(&eager).await,
            }
        }
        drop((eager, lagging));
        fixture = fixture.reopen().await;
    }
    for name in ["eager", "lagging", "new"] {
        fixture.check(&fixture.open(name)).await;
    }
}

#[tokio::test]
async fn indexes_follow_updates_deletions_purges_and_restarts() {
    run_history(1, IndexerLimits::default()).await;
}

#[tokio::test]
async fn short_batches_give_the_same_rows() {
    run_history(
        2,
        IndexerLimits {
            batch_documents_max: 9,
            small_pass_documents_max: 50,
            ..Default::default()
        },
    )
    .await;
}

#[tokio::test]
async fn batches_that_memory_ends_early_give_the_same_rows_on_several_threads() {
    run_history(3, IndexerLimits { batch_bytes_max: 4000, threads_max: 4, ..Default::default() })
        .await;
}
