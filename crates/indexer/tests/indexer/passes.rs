//! When passes run, what they read, and who shares them.

use std::pin::pin;
use std::task::{Context, Waker};

use chaise_indexer::{IndexHandle, IndexerLimits, Mode};

use crate::fixture::Fixture;

#[tokio::test]
async fn indexes_at_one_checkpoint_share_a_pass() {
    let fixture = Fixture::with_documents(100).await;
    let (first, second) = (fixture.open("first"), fixture.open("second"));
    let hold = first.source.hold();
    IndexHandle::kick_all([&first.handle, &second.handle]);
    first.source.arrived.notified().await;

    let mut passes = fixture.indexer.passes();
    assert_eq!(passes.len(), 1);
    let mut pass = passes.remove(0);
    pass.labels.sort();
    assert_eq!(pass.labels, ["first", "second"]);
    assert_eq!((&*pass.database, pass.mode, pass.changes_total), ("db", Mode::Build, 100));

    drop(hold);
    for index in [&first, &second] {
        fixture.check(index).await;
        assert_eq!(index.source.take_mapped(), 100);
    }
    assert!(fixture.indexer.passes().is_empty());
}

#[tokio::test]
async fn a_restart_resumes_and_a_current_index_answers_on_the_spot() {
    let fixture = Fixture::with_documents(100).await;
    fixture.check(&fixture.open("index")).await;
    let mut fixture = fixture.reopen().await;
    let index = fixture.open("index");
    assert!(pin!(index.handle.wait(100)).poll(&mut Context::from_waker(Waker::noop())).is_ready());
    assert!(!index.handle.is_updating());

    fixture.fill(100..103).await;
    fixture.check(&index).await;
    assert_eq!(index.source.take_mapped(), 3);
}

#[tokio::test]
async fn a_reader_keeps_its_rows_and_its_checkpoint() {
    let mut fixture = Fixture::with_documents(4).await;
    let index = fixture.open("index");
    let unbuilt = index.handle.reader().unwrap();
    fixture.check(&index).await;
    let early = index.handle.reader().unwrap();
    fixture.fill(4..50).await;
    fixture.check(&index).await;

    assert!(unbuilt.rows().is_none() && unbuilt.checkpoint().is_none());
    assert_eq!(early.checkpoint().unwrap().sequence, 4);
    assert_eq!(early.rows().unwrap().count(&Default::default()).unwrap(), 6);
}

#[tokio::test]
async fn a_write_during_a_pass_is_waited_for() {
    let mut fixture = Fixture::with_documents(10).await;
    let index = fixture.open("index");
    let hold = index.source.hold();
    index.handle.kick();
    index.source.arrived.notified().await;
    fixture.fill(10..15).await;
    tokio::join!(biased; fixture.check(&index), async { drop(hold) });
    assert_eq!(index.source.take_mapped(), 15);
}

#[tokio::test]
async fn a_big_build_does_not_hold_up_a_small_update() {
    let limits =
        IndexerLimits { big_passes_max: 1, small_pass_documents_max: 20, ..Default::default() };
    let mut fixture = Fixture::new(limits).await;
    fixture.fill(0..100).await;
    let (old, new) = (fixture.open("old"), fixture.open("new"));
    fixture.check(&old).await;
    let hold = new.source.hold();
    new.handle.kick();
    new.source.arrived.notified().await;

    fixture.fill(100..105).await;
    fixture.check(&old).await;
    drop(hold);
    fixture.check(&new).await;
}

#[tokio::test]
async fn equal_signatures_share_an_index_until_nobody_holds_it() {
    let fixture = Fixture::with_documents(10).await;
    let (first, second) = (fixture.open("index"), fixture.open("index"));
    fixture.check(&second).await;
    assert_eq!((first.source.take_mapped(), second.source.take_mapped()), (10, 0));

    drop((first, second));
    let fixture = fixture.reopen().await;
    let index = fixture.open("index");
    fixture.indexer.close_unused();
    assert_eq!(fixture.indexer.signatures(fixture.number()), [index.handle.signature()]);
    drop(index);
    fixture.indexer.close_unused();
    assert_eq!(fixture.indexer.signatures(fixture.number()), []);
    assert_eq!(fixture.stored().len(), 1);
}
