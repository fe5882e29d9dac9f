//! Backups of a running server, and what comes back of them.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::{fs, thread};

use serde_json::json;

use super::{chaise, filled_server, query_indexes};
use crate::harness::{Server, eventually};

#[test]
fn a_backup_under_writes_restores_one_moment_in_a_new_life() {
    let server = filled_server();
    server.create_database("busy");
    server.put("/db/_security", json!({"members": {"names": ["ann"]}})).ok(200);
    server.put("/_node/_local/_config/notes/kept", json!("yes")).ok(200);
    let since = server.get("/db").ok(200)["update_seq"].as_str().unwrap().to_owned();
    let file = server.data().with_file_name("backup");
    let url = format!("http://admin:secret@{}", server.address());
    let (written, is_done) = (AtomicU64::new(0), AtomicBool::new(false));
    let before = thread::scope(|scope| {
        scope.spawn(|| {
            for n in (0..100_000).take_while(|_| !is_done.load(SeqCst)) {
                server.put(&format!("/busy/{n:06}"), json!({})).ok(201);
                written.store(n + 1, SeqCst);
            }
        });
        let before = eventually("writes", || Some(written.load(SeqCst)).filter(|&n| n > 10));
        chaise(&["backup", &url], &file, 0);
        is_done.store(true, SeqCst);
        before
    });
    assert!(chaise(&["backup", &url], &file, 1).contains("--force"));
    let checkpoints = server.data().join("backups");
    eventually("the checkpoint to go", || {
        fs::read_dir(&checkpoints).unwrap().next().is_none().then_some(())
    });

    let mut restored = Server::stopped("");
    let restore = ["restore", file.to_str().unwrap(), "--data"];
    chaise(&restore, &restored.data(), 0);
    assert!(chaise(&restore, &restored.data(), 1).contains("not empty"));
    chaise(&["check", "--data"], &restored.data(), 0);
    restored.launch();
    let last = restored.get("/busy/_all_docs?descending=true&limit=1").ok(200);
    let count = last["total_rows"].as_u64().unwrap();
    assert!(count >= before);
    assert_eq!(last["rows"][0]["id"], format!("{:06}", count - 1));
    for path in
        ["/db/d1/a.bin", "/db/_local/mark", "/db/_security", "/_node/_local/_config/notes/kept"]
    {
        assert_eq!(restored.get(path).expect(200).text(), server.get(path).text());
    }
    let changes = restored.get(&format!("/db/_changes?since={since}")).ok(200);
    assert_eq!(changes["results"].as_array().unwrap().len(), 301);
    query_indexes(&restored);
}

#[test]
fn a_cut_or_damaged_archive_is_refused_and_leaves_nothing() {
    let server = Server::with_database("db");
    let (file, target) =
        (server.data().with_file_name("backup"), server.data().with_file_name("new"));
    chaise(&["backup", &format!("http://{}", server.address())], &file, 1);
    assert!(!file.exists());
    chaise(&["backup", &format!("http://admin:secret@{}", server.address())], &file, 0);
    let whole = fs::read(&file).unwrap();
    let mut flipped = whole.clone();
    flipped[whole.len() / 2] ^= 1;
    for (bytes, cause) in [
        (whole[..whole.len() - 1].to_vec(), "cut short"),
        (flipped, "the backup is"),
        ([&whole[..], b"x"].concat(), "after its end"),
        (vec![b'x'; 100], "not a backup"),
    ] {
        fs::write(&file, bytes).unwrap();
        let said = chaise(&["restore", file.to_str().unwrap(), "--data"], &target, 1);
        assert!(said.contains(cause), "{said}");
        assert_eq!(fs::read_dir(&target).unwrap().count(), 0);
    }
}
