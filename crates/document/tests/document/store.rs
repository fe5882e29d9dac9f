//! One document kept as the log keeps it: a record, and the other contents by place.

use std::collections::HashMap;

use chaise_document::json::normalize;
use chaise_document::{
    BlobId, Content, Damaged, Document, Edit, Error, Incoming, Json, Limits, Mode, Output, Place,
    Record, Rejection, RenderOptions, Revision, Source,
};

const LIMITS: Limits =
    Limits { document_bytes_max: 1000, id_bytes_max: 20, attachment_bytes_max: 8 };

pub fn revision(text: &str) -> Revision {
    text.parse().unwrap()
}

pub fn parse(text: &str) -> Result<Incoming, Error> {
    Incoming::parse(Json::new(&normalize(text.as_bytes(), 64).unwrap()), &LIMITS)
}

/// Inline attachments get a digest and a blob made of their first byte.
pub fn edit(text: &str, mode: Mode) -> Edit {
    let mut incoming = parse(text).unwrap();
    for attachment in &mut incoming.attachments {
        if let Source::Inline(data) = attachment.source.clone() {
            attachment.staged(BlobId([data[0]; 32]), [data[0]; 16], data.len() as u64).unwrap();
        }
    }
    incoming.into_edit("doc".to_owned(), mode).unwrap()
}

#[derive(Default)]
pub struct Store {
    /// Empty while there is no revision.
    pub bytes: Vec<u8>,
    pub contents: HashMap<(Revision, Place), Content>,
    sequence: u64,
}

impl Store {
    pub fn record(&self) -> Record<'_> {
        Record::decode(&self.bytes).unwrap()
    }

    pub fn open(&self) -> Document {
        if self.bytes.is_empty() {
            Document::default()
        } else {
            Document::open(self.record()).unwrap()
        }
    }

    fn loader(&self) -> impl FnMut(&Revision, Place) -> Result<Option<Content>, Damaged> {
        |revision, place| Ok(self.contents.get(&(revision.clone(), place)).cloned())
    }

    pub fn apply(&self, document: &mut Document, edit: Edit) -> Result<Revision, Rejection> {
        document.apply(edit, &mut self.loader()).unwrap().map(|applied| applied.revision)
    }

    /// Checks that each content that moves was where the move says.
    pub fn commit(&mut self, document: Document, revisions_max: u32) {
        self.sequence += 1;
        let mut bytes = Vec::new();
        let outcome = document.finish(self.sequence, revisions_max, &mut bytes, &mut self.loader());
        self.bytes = bytes;
        for moved in outcome.unwrap().moves {
            if let Some(from) = moved.from {
                let stored = self.contents.remove(&(moved.revision.clone(), from));
                assert_eq!(stored.as_ref(), Some(&moved.content));
            }
            if let Some(to) = moved.to {
                assert_eq!(self.contents.insert((moved.revision, to), moved.content), None);
            }
        }
    }

    fn write(&mut self, edit: Edit) -> Result<Revision, Rejection> {
        let mut document = self.open();
        let revision = self.apply(&mut document, edit)?;
        self.commit(document, 1000);
        Ok(revision)
    }

    pub fn put(&mut self, text: &str) -> Result<Revision, Rejection> {
        self.write(edit(text, Mode::Interactive))
    }

    pub fn replicate(&mut self, text: &str) {
        self.write(edit(text, Mode::Replicated)).unwrap();
    }

    pub fn render(&self, options: &RenderOptions) -> String {
        let mut output = Output::default();
        self.record().render("doc", options, &mut output).unwrap();
        String::from_utf8(output.bytes).unwrap()
    }
}
