//! Passes that fail, and indexes that are damaged or dropped while queries wait.

use std::time::Duration;

use chaise_indexer::{Checkpoint, Error, Index, IndexHandle, IndexerLimits, Mode};

use crate::fixture::{Fixture, id, signature};
use crate::source::Fault;

#[tokio::test]
async fn a_failure_reaches_every_waiter_and_spares_the_other_indexes_of_the_pass() {
    let mut fixture = Fixture::with_documents(0).await;
    let (broken, sound) = (fixture.open("broken"), fixture.open("sound"));
    // The first round is a build, and the others are updates.
    for (round, fault) in (0..).zip([Fault::Error, Fault::Error, Fault::Panic]) {
        fixture.fill(round * 30..round * 30 + 30).await;
        let before = broken.handle.reader().unwrap().checkpoint();
        *broken.source.fault.lock() = Some(fault);
        let (first, second, ()) =
            tokio::join!(fixture.wait(&broken), fixture.wait(&broken), fixture.check(&sound));
        for outcome in [first, second] {
            assert!(
                matches!(&outcome, Err(Error::Failed(cause)) if cause.contains("mapper is broken")),
                "{outcome:?}"
            );
        }
        assert_eq!(broken.handle.reader().unwrap().checkpoint(), before);

        *broken.source.fault.lock() = None;
        fixture.check(&broken).await;
    }
}

#[tokio::test]
async fn an_index_dropped_during_its_update_fails_its_waiters_and_leaves_nothing() {
    let mut fixture = Fixture::with_documents(10).await;
    let (index, kept) = (fixture.open("index"), fixture.open("kept"));
    tokio::join!(fixture.check(&index), fixture.check(&kept));
    fixture.fill(10..20).await;
    let hold = index.source.hold();
    IndexHandle::kick_all([&index.handle, &kept.handle]);
    let destroy = async {
        index.source.arrived.notified().await;
        fixture
            .indexer
            .destroy(&fixture.database, signature("index"), || unreachable!("it is live"))
            .unwrap();
    };
    let (outcome, ()) = tokio::join!(fixture.wait(&index), destroy);
    assert!(matches!(outcome, Err(Error::Dropped)), "{outcome:?}");

    drop(hold);
    fixture.check(&kept).await;
    fixture.indexer.shutdown().await;
    assert_eq!(fixture.stored(), [signature("kept")]);
}

#[tokio::test]
async fn a_deleted_database_fails_waiters_and_loses_its_indexes() {
    let fixture = Fixture::with_documents(10).await;
    let index = fixture.open("index");
    fixture.check(&index).await;
    fixture.storage.log.delete_database("db").await.unwrap();
    let outcome = fixture.wait(&index).await;
    assert!(
        matches!(outcome, Err(Error::Storage(chaise_storage::Error::DatabaseMissing))),
        "{outcome:?}"
    );
    fixture.indexer.drop_database(fixture.number());
    fixture.indexer.shutdown().await;
    assert_eq!(fixture.stored(), []);
}

#[tokio::test]
async fn a_shutdown_fails_waiters() {
    let fixture = Fixture::with_documents(10).await;
    let index = fixture.open("index");
    let hold = index.source.hold();
    let stop = async {
        index.source.arrived.notified().await;
        tokio::join!(biased; fixture.indexer.shutdown(), async { drop(hold) });
    };
    let (outcome, ()) = tokio::join!(fixture.wait(&index), stop);
    assert!(matches!(outcome, Err(Error::Stopped)), "{outcome:?}");
    assert_eq!(fixture.stored(), []);
}

#[tokio::test]
async fn an_index_with_an_unreadable_checkpoint_is_built_again() {
    let mut fixture = Fixture::with_documents(10).await;
    let index = fixture.open("index");
    fixture.check(&index).await;
    let damage = |fixture: &Fixture| {
        let space = fixture.storage.indexes.space(fixture.number(), &signature("index").0);
        space.update(&[], b"nonsense", None).unwrap();
    };

    damage(&fixture);
    assert!(matches!(index.handle.reader(), Err(Error::Damaged(_))));
    index.handle.rebuild();
    fixture.check(&index).await;

    damage(&fixture);
    assert_eq!(index.handle.read(None).await.unwrap().checkpoint().unwrap().sequence, 10);

    damage(&fixture);
    fixture.fill(10..12).await;
    fixture.check(&index).await;

    damage(&fixture);
    drop(index);
    let fixture = fixture.reopen().await;
    let index = fixture.open("index");
    fixture.check(&index).await;
    assert_eq!(index.source.take_mapped(), 12);
}

#[tokio::test]
async fn a_dropped_index_is_never_read_as_an_empty_one() {
    let fixture = Fixture::with_documents(10).await;
    let index = fixture.open("index");
    fixture.check(&index).await;
    fixture.indexer.destroy(&fixture.database, signature("index"), || Ok(())).unwrap();
    for sequence in [None, Some(10)] {
        assert!(matches!(index.handle.read(sequence).await, Err(Error::Dropped)));
    }
    fixture.check(&fixture.open("index")).await;
}

#[tokio::test]
async fn an_index_of_another_history_is_built_again_even_once_the_log_has_passed_it() {
    for (token_offset, sequence, purge_sequence) in [(0, 15, 0), (1, 10, 0), (0, 10, 1)] {
        let fixture = Fixture::with_documents(10).await;
        let token = fixture.database.identity().token ^ token_offset;
        let index = fixture.open("index");
        let foreign = Checkpoint { token, sequence, purge_sequence };
        index.handle.begin(Mode::Build).unwrap().commit(foreign).unwrap();
        drop(index);

        let mut fixture = fixture.reopen().await;
        let index = fixture.open("index");
        fixture.fill(10..20).await;
        fixture.purge([id(0)].into_iter()).await;
        assert_ne!(index.handle.read(None).await.unwrap().checkpoint(), Some(foreign));
        fixture.check(&index).await;
    }
}

#[tokio::test]
async fn a_failed_background_update_is_tried_again_unasked() {
    let limits = IndexerLimits { retry_delay_min: Duration::from_millis(5), ..Default::default() };
    let mut fixture = Fixture::new(IndexerLimits { retries_max: 16, ..limits }).await;
    fixture.fill(0..10).await;
    let index = fixture.open("index");
    *index.source.fault.lock() = Some(Fault::Error);
    index.handle.kick();
    assert!(matches!(fixture.wait(&index).await, Err(Error::Failed(_))));

    *index.source.fault.lock() = None;
    let built = async {
        while index.handle.checkpoint().is_none() {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(120), built).await.unwrap();
    fixture.check(&index).await;
}

#[tokio::test]
async fn a_database_deleted_during_a_build_fails_its_waiters_and_leaves_nothing() {
    let fixture = Fixture::with_documents(10).await;
    let index = fixture.open("index");
    let hold = index.source.hold();
    let delete = async {
        index.source.arrived.notified().await;
        fixture.storage.log.delete_database("db").await.unwrap();
        fixture.indexer.drop_database(fixture.number());
    };
    let (outcome, ()) = tokio::join!(fixture.wait(&index), delete);
    assert!(
        matches!(outcome, Err(Error::Storage(chaise_storage::Error::DatabaseMissing))),
        "{outcome:?}"
    );
    drop(hold);
    fixture.indexer.shutdown().await;
    assert_eq!(fixture.stored(), []);
}
