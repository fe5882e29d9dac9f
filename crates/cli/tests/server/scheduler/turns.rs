//! Waiting for a turn, and backing off.

use serde_json::json;

use super::{arrives, continuous, in_state, jobs, start};
use crate::harness::eventually;

#[test]
fn jobs_beyond_the_limit_take_turns() {
    let server = start("max_jobs = 1\ninterval = 100");
    for target in ["c", "d", "e"] {
        server.create_database(target);
        server.put(&format!("/_replicator/{target}"), continuous(target)).expect(201);
    }
    server.put("/a/second", json!({})).expect(201);
    for target in ["c", "d", "e"] {
        arrives(&server, &format!("/{target}/second"));
        assert!(jobs(&server).iter().filter(|job| job["pid"].is_string()).count() <= 1);
    }
}

#[test]
fn a_pending_job_starts_when_the_limit_is_raised() {
    let server = start("max_jobs = 0");
    server.put("/_replicator/job", continuous("b")).expect(201);
    in_state(&server, "job", "pending");
    server.put("/_node/_local/_config/replicator/max_jobs", json!("1")).expect(200);
    arrives(&server, "/b/first");
}

#[test]
fn a_crashing_job_is_tried_again_until_it_works() {
    let server = start("crash_delay_min_ms = 20\ncrash_delay_max_ms = 200");
    server.put("/_replicator/job", json!({"source": "a", "target": "late"})).expect(201);
    let row = eventually("it crashes again", || {
        Some(in_state(&server, "job", "crashing"))
            .filter(|row| row["error_count"].as_u64() > Some(1))
    });
    assert!(row["info"]["error"].as_str().unwrap().contains("could not open late"));
    server.create_database("late");
    in_state(&server, "job", "completed");
}
