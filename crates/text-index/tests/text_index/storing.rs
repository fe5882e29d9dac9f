//! Updates, saves, crashes, damage and the shared memory.

use std::fs;

use chaise_indexer::Error;
use chaise_text_index::{TextLimits, schema};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::fixture::{Fixture, entries};

#[tokio::test]
async fn random_writes_purges_and_crashes_agree_with_the_log() {
    let mut random = StdRng::seed_from_u64(5);
    let limits = TextLimits { unsaved_bytes_max: 8 << 10, ..TextLimits::default() };
    let mut fixture = Fixture::new(limits).await;
    let texts = ["", "red", "red fox/blue hen", "fail/red", "broken pot", "x/y/z"];
    for _ in 0..150 {
        let mut write = || {
            let text = texts.get(random.random_range(0..8)).map(|text| (*text).to_owned());
            (format!("p:{}", random.random_range(0..80)), text)
        };
        let writes = [write(), write(), write(), write()];
        match random.random_range(0..20) {
            0 => fixture.crash(),
            1 => fixture.restart().await,
            2..5 => fixture.purge(writes[0].0.clone()).await,
            _ => fixture.write(writes).await,
        }
        assert!(fixture.check("a").await.segments().len() < 24);
    }
}

#[tokio::test]
async fn an_update_writes_no_file_and_a_crash_repeats_only_unsaved_work() {
    let mut fixture = Fixture::new(TextLimits::default()).await;
    fixture.write((0..100).map(|number| (number.to_string(), Some("old".to_owned())))).await;
    let before = fixture.check("a").await;
    let files = fixture.files("a");
    fixture.put("7", "new").await;
    fixture.check("a").await;
    assert_eq!((fixture.mapped(), fixture.files("a")), (101, files));
    assert!(entries(&before).iter().all(|(_, _, text)| text == "old"));

    fixture.crash();
    fixture.check("a").await;
    assert_eq!(fixture.mapped(), 1);
    fixture.restart().await;
    fixture.check("a").await;
    assert_eq!(fixture.mapped(), 0);
}

#[tokio::test]
async fn terms_belong_to_their_field_and_partition() {
    let mut fixture = Fixture::new(TextLimits::default()).await;
    fixture.put("p:1", "Red fox").await;
    fixture.put("q:1", "red").await;
    let reader = fixture.check("a").await;
    let terms = reader.segments()[0].terms().unwrap();
    let wanted =
        [schema::term("a.text", "red"), schema::term("a", "red"), schema::partition_term("p")];
    assert_eq!(wanted.map(|term| terms.doc_freq(&term).unwrap()), [2, 0, 1]);
    assert_eq!(reader.segments()[0].length_totals("a.text").unwrap(), (2, 3));
    assert!(reader.has_terms("a.text") && reader.has_strings("a.text"));
    assert!(!reader.has_terms("a") && !reader.has_numbers("a.text"));
}

#[tokio::test]
async fn a_long_id_is_replaced_like_any_other_and_a_longer_one_is_counted() {
    let mut fixture = Fixture::new(TextLimits::default()).await;
    let long = "i".repeat(30_000);
    for (last, text) in [("1", "one"), ("2", "two"), ("1", "three")] {
        fixture.put(&format!("{long}{last}"), text).await;
        fixture.check("a").await;
    }
    fixture.put(&long.repeat(3), "four").await;
    let index = fixture.open("a");
    let info = index.info(&fixture.read(&index).await).unwrap();
    assert_eq!((info.doc_count, info.skipped.limits), (2, 1));
}

#[tokio::test]
async fn any_damaged_or_missing_file_leads_to_a_new_build() {
    let harms: [fn(&mut Vec<u8>); 4] =
        [|bytes| bytes[20] ^= 1, |bytes| bytes.truncate(50), Vec::clear, |bytes| bytes.reverse()];
    let mut fixture = Fixture::new(TextLimits::default()).await;
    fixture.put("1", "red fox").await;
    fixture.check("a").await;
    for harm in harms.map(Some).into_iter().chain([None]) {
        for place in 0..2 {
            fixture.restart().await;
            let file = &fixture.files("a")[place];
            let mut bytes = fs::read(file).unwrap();
            fs::remove_file(file).unwrap();
            if let Some(harm) = harm {
                harm(&mut bytes);
                fs::write(file, bytes).unwrap();
            }
            fixture.mapped();
            fixture.put("2", "blue hen").await;
            fixture.check("a").await;
            assert_eq!((fixture.mapped(), fixture.files("a").len()), (2, 2));
        }
    }
}

#[tokio::test]
async fn many_indexes_stay_within_their_shared_memory() {
    let limits = TextLimits { open_bytes_max: 256 << 10, ..TextLimits::default() };
    let mut fixture = Fixture::new(limits).await;
    for text in ["one", "two/three"] {
        fixture.put(text, text).await;
        for name in 0..30 {
            fixture.check(&name.to_string()).await;
            assert!((1..=256 << 10).contains(&fixture.store.memory_bytes()));
        }
    }
    fixture.check("0").await;
    assert_eq!(fixture.mapped(), 60);
    fixture.indexer.shutdown().await;
    assert_eq!(fixture.store.memory_bytes(), 0);
}

#[tokio::test]
async fn a_large_build_spills_and_gives_back_the_room_of_deleted_entries() {
    let limits = TextLimits { writer_bytes_max: 0, ..TextLimits::default() };
    let mut fixture = Fixture::new(limits).await;
    // Long words that all differ, and that do not compress.
    let mut random = StdRng::seed_from_u64(5);
    let mut text =
        || -> String { (0..400).map(|_| format!("w{:032x} ", random.random::<u128>())).collect() };
    fixture.write((0..250).map(|number| (number.to_string(), Some(text())))).await;
    assert!(fixture.check("a").await.segments().len() > 1);
    let size = |fixture: &Fixture| -> u64 {
        fixture.files("a").iter().map(|file| file.metadata().unwrap().len()).sum()
    };
    let before = size(&fixture);
    let doomed = (0..250).filter(|number| number % 5 > 1);
    fixture.write(doomed.map(|number| (number.to_string(), None))).await;
    fixture.check("a").await;
    fixture.restart().await;
    fixture.check("a").await;
    assert!(size(&fixture) < before * 2 / 3);
}

#[tokio::test]
async fn a_dropped_index_leaves_no_file_and_its_readers_go_on() {
    let mut fixture = Fixture::new(TextLimits::default()).await;
    fixture.put("1", "red").await;
    let (reader, index) = (fixture.check("a").await, fixture.open("a"));
    assert_eq!(fixture.store.stored(fixture.number()).unwrap(), [index.signature()]);
    fixture.indexer.destroy(&fixture.database, index.signature(), || Ok(())).unwrap();
    assert_eq!(fixture.store.stored(fixture.number()).unwrap(), []);
    assert!(matches!(index.reader(), Err(Error::Dropped)));
    assert_eq!((entries(&reader).len(), fixture.store.memory_bytes()), (1, 0));
}

/// Merges reorder the notes, which once made an old one pass for the last.
#[tokio::test]
async fn the_last_note_is_on_the_latest_write_through_merges() {
    let mut fixture = Fixture::new(TextLimits::default()).await;
    let index = fixture.open("a");
    for round in (0..20).rev() {
        let (failed, broken) = (format!("f{round}"), format!("b{round}"));
        fixture.put(&failed, "fail").await;
        fixture.put(&broken, "broken").await;
        let info = index.info(&fixture.read(&index).await).unwrap();
        assert_eq!(info.skipped.last.unwrap().0, failed);
        assert_eq!(info.last_skipped_attachment.unwrap().0, broken);
    }
}
