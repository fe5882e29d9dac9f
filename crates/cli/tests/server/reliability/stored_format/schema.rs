//! The dumps of PostgreSQL in `schemas/`.

use std::fs::{self, File};

use chaise_storage::SCHEMA_VERSION;

use super::{CONFIG, assert_whole, fill, fixtures};
use crate::harness::Server;
use crate::harness::postgres::Database;

fn start_on(database: &Database) -> Server {
    let mut server = Server::stopped_on(Some(database.url()), CONFIG);
    server.launch();
    server
}

#[test]
fn every_kept_schema_opens_whole() {
    let newest = fixtures("schemas").join(SCHEMA_VERSION.to_string());
    assert!(newest.is_dir(), "schema {SCHEMA_VERSION} needs a fixture; see docs/storage.md");
    for fixture in fs::read_dir(fixtures("schemas")).unwrap() {
        let (fixture, database) = (fixture.unwrap().path(), Database::new());
        database.restore(File::open(fixture.join("dump")).unwrap());
        assert_whole(&start_on(&database), &fixture);
    }
}

#[test]
#[ignore = "writes into the source tree; run it once for each new schema"]
fn keep_a_dump_of_this_schema() {
    let (fixture, database) =
        (fixtures("schemas").join(SCHEMA_VERSION.to_string()), Database::new());
    fill(&mut start_on(&database), &fixture);
    database.dump(File::create(fixture.join("dump")).unwrap());
}
