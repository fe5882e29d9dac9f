//! The dumps of PostgreSQL in `schemas/`.

use std::fs::File;

use chaise_storage::SCHEMA_VERSION;

use super::{CONFIG, Fixtures, assert_whole, fill};
use crate::harness::Server;
use crate::harness::postgres::Database;

const FIXTURES: Fixtures = Fixtures { folder: "schemas", version: SCHEMA_VERSION.cast_unsigned() };

#[test]
fn every_kept_schema_opens_whole() {
    for fixture in FIXTURES.all() {
        let database = Database::new();
        database.restore(File::open(fixture.join("dump")).unwrap());
        assert_whole(&Server::start_on(Some(database.url()), CONFIG), &fixture);
    }
}

#[test]
#[ignore = "writes into the source tree; run it once for each new schema"]
fn keep_a_dump_of_this_schema() {
    let (fixture, database) = (FIXTURES.newest(), Database::new());
    fill(&mut Server::start_on(Some(database.url()), CONFIG), &fixture);
    database.dump(File::create(fixture.join("dump")).unwrap());
}
