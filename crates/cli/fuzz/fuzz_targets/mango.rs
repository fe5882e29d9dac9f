//! A new index, a query, then documents, one a line.
//!
//! An index that is accepted can be read from its design document, and what a query shows of a
//! document is JSON, computed fields included.
#![no_main]

use chaise_document::{Json, Record};
use chaise_fuzz::{assert_normal, json_lines, record_of};
use chaise_mango_index::{
    Contest, Error, IndexLimits, Matcher, NewIndex, Query, QueryContext, indexes_of,
    text_indexes_of,
};

const LIMITS: IndexLimits = IndexLimits {
    rows_per_document_max: 16,
    bytes_per_document_max: 1024,
    include_fields_max: 4,
    include_depth_max: 4,
    include_bytes_max: 256,
};
const CONTEXT: QueryContext = QueryContext {
    default_limit: 25,
    scan_warning_threshold: 10,
    is_partitioned_database: false,
    partition: None,
};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    // Only a worker process bounds the time of jq.
    if json_lines(input).any(|line| memchr::memmem::find(&line, b"$jq").is_some()) {
        return;
    }
    if let Err(error) = check(json_lines(input)) {
        assert!(matches!(error, Error::Invalid { .. } | Error::Computation(_)), "{error:?}");
    }
});

fn check(mut lines: impl Iterator<Item = Vec<u8>>) -> Result<(), Error> {
    let Some(request) = lines.next() else { return Ok(()) };
    let new = NewIndex::parse(Json::new(&request), &LIMITS)?;
    let design = new.added_to(None, false)?.unwrap();
    assert_normal(&design);
    let design = Json::new(&design);
    assert_eq!(new.added_to(Some(design), false).unwrap(), None);
    let indexes = indexes_of(&new.design_id, design, false, &LIMITS);
    let texts = text_indexes_of(&new.design_id, design, false);
    assert_eq!(indexes.len() + texts.len(), 1, "no index in {design}");

    let Some(request) = lines.next() else { return Ok(()) };
    let query = Query::parse(Json::new(&request), &CONTEXT)?;
    let contest = Contest::hold(&query, &indexes, &texts)?;
    assert!(contest.explain(&query, "db").is_object());
    let matcher = Matcher::new(&query, &contest.into_plan(&query)?);
    for stored in lines.filter_map(|json| record_of(&json)) {
        let (record, mut shown) = (Record::decode(&stored).unwrap(), Vec::new());
        matcher.matches("id", record)?;
        matcher.write("id", record, &mut shown)?;
        assert_normal(&shown);
    }
    Ok(())
}
