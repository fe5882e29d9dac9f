//! Documents, from a request to a stored record and back; and records that are damaged.
//!
//! Each line is a write to one document, replicated if it has `_revisions`. The last line is also
//! read as pairs of a place and a byte, which damage the record.
#![no_main]

use std::collections::HashMap;

use chaise_document::{
    BlobId, Content, Damaged, Document, Edit, Incoming, Json, Mode, Output, Place, Record,
    RenderOptions, Revision, Source,
};
use chaise_fuzz::{DOCUMENT_LIMITS, assert_normal, json_lines};

/// Few, so that short inputs reach stemming.
const REVISIONS_MAX: u32 = 3;

#[derive(Default)]
struct Log {
    record: Vec<u8>,
    contents: HashMap<(Revision, Place), Content>,
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut log = Log::default();
    json_lines(input).filter_map(|json| edit_of(Json::new(&json))).for_each(|edit| log.write(edit));

    let damage = input.rsplit(|byte| *byte == b'\n').next().unwrap_or_default();
    for [place, byte] in damage.as_chunks().0.iter().take(4) {
        if let Some(stored) = log.record.get_mut(usize::from(*place)) {
            *stored = *byte;
        }
    }
    for damaged in [&log.record, input] {
        if let Ok(record) = Record::decode(damaged) {
            assert_eq!(render(record).is_ok(), Document::open(record).is_ok());
        }
    }
});

fn edit_of(json: Json) -> Option<Edit> {
    let mut incoming = Incoming::parse(json, &DOCUMENT_LIMITS).ok()?;
    for attachment in &mut incoming.attachments {
        if let Source::Inline(data) = &attachment.source {
            let (md5, length) = (attachment.md5.unwrap_or_default(), data.len() as u64);
            attachment.staged(BlobId([length as u8; 32]), md5, length).ok()?;
        }
    }
    let mode = if json.get("_revisions").is_some() { Mode::Replicated } else { Mode::Interactive };
    incoming.into_edit("id".to_owned(), mode).ok()
}

fn render(record: Record) -> Result<Vec<u8>, Damaged> {
    let options = RenderOptions {
        att_encoding_info: true,
        conflicts: true,
        deleted_conflicts: true,
        revs: true,
        revs_info: true,
        ..RenderOptions::default()
    };
    let mut output = Output::default();
    record.render("id", &options, &mut output).map(|_| output.bytes)
}

impl Log {
    fn write(&mut self, edit: Edit) {
        let mut document = match self.record.as_slice() {
            [] => Document::default(),
            stored => Document::open(Record::decode(stored).unwrap()).unwrap(),
        };
        let body = edit.content().body.clone();
        let mut load = |revision: &Revision, place| {
            Ok::<_, Damaged>(self.contents.get(&(revision.clone(), place)).cloned())
        };
        let Ok(applied) = document.apply(edit, &mut load).unwrap() else { return };
        assert_eq!(applied.revision.to_string().parse::<Revision>().unwrap(), applied.revision);

        self.record.clear();
        let outcome = document.finish(1, REVISIONS_MAX, &mut self.record, &mut load).unwrap();
        for moved in outcome.moves {
            if let Some(from) = moved.from {
                self.contents.remove(&(moved.revision.clone(), from));
            }
            self.contents.extend(moved.to.map(|to| ((moved.revision, to), moved.content)));
        }

        let record = Record::decode(&self.record).unwrap();
        assert_eq!(record.leaves().next(), outcome.winner);
        for loser in record.leaves().skip(1) {
            assert!(self.contents.contains_key(&(loser.revision, Place::Leaf)));
        }
        if applied.is_change && applied.revision == record.revision() {
            assert_eq!(record.body().bytes(), body);
        }
        assert_normal(&render(record).unwrap());
    }
}
