//! Edits and purges, turned into rows.
//!
//! A document stays open until its job ends, so that many edits of it in one call encode it once.

use chaise_document::{Content, Document, Edit, Move, Place, Record, Rejection, Revision, id};
use foldhash::HashMap;

use super::blobs::{Ledger, Standing};
use super::draft::{Stage, Value};
use super::{LOOKUP_IDS_MAX, Section, Store, entries, keys};
use crate::{Change, DatabaseState, EditResult, Purge, Result, StagedBlob};

/// Applies edits in order.
pub fn apply(
    stage: &mut Stage<'_, impl Store>,
    edits: Vec<Edit>,
    blobs: Vec<StagedBlob>,
) -> Result<Vec<EditResult>> {
    let mut editor =
        Editor { ledger: Ledger::with_uploads(stage, blobs)?, stage, open: HashMap::default() };
    let results = editor.for_each(edits, |edit| &edit.id, Editor::apply)?;
    editor.finish()?;
    Ok(results)
}

/// Purges leaves. As in CouchDB, a request goes on record even if it finds nothing.
pub fn purge(stage: &mut Stage<'_, impl Store>, requests: Vec<Purge>) -> Result<Vec<Purge>> {
    let sequence = stage.state.sequence;
    let mut editor = Editor { ledger: Ledger::new(), stage, open: HashMap::default() };
    let results = editor.for_each(requests, |request| &request.id, Editor::purge)?;
    editor.finish()?;
    if stage.state.sequence == sequence && !results.is_empty() {
        stage.state.sequence += 1;
    }
    Ok(results)
}

/// Where the rows of a document are.
#[derive(Clone, Copy)]
struct Position {
    sequence: u64,
    is_deleted: bool,
}

impl Position {
    fn section(self) -> Section {
        if self.is_deleted { Section::Deleted } else { Section::Live }
    }

    fn counter(self, state: &mut DatabaseState) -> &mut u64 {
        if self.is_deleted { &mut state.deleted_count } else { &mut state.document_count }
    }
}

/// A document that the job is changing.
#[derive(Default)]
struct Open {
    document: Document,
    /// Where it was when it was opened; `None` for a new one.
    before: Option<Position>,
    /// The sequence of its last change in this job.
    sequence: u64,
}

impl Open {
    fn from_record(bytes: Option<&[u8]>) -> Result<Self> {
        let Some(record) = bytes.map(Record::decode).transpose()? else {
            return Ok(Self::default());
        };
        let before = Position { sequence: record.sequence(), is_deleted: record.is_deleted() };
        Ok(Self { document: Document::open(record)?, before: Some(before), sequence: 0 })
    }
}

struct Editor<'job, 'a, S: Store> {
    stage: &'job mut Stage<'a, S>,
    ledger: Ledger<S>,
    open: HashMap<String, Open>,
}

impl<'a, S: Store> Editor<'_, 'a, S> {
    /// Hands each item to `work` with its document's record, which is looked up in batches.
    fn for_each<Item, Answer>(
        &mut self,
        items: Vec<Item>,
        id_of: impl Fn(&Item) -> &str,
        work: impl Fn(&mut Self, Item, Option<&[u8]>) -> Result<Answer>,
    ) -> Result<Vec<Answer>> {
        let store = self.stage.store;
        let mut answers = Vec::with_capacity(items.len());
        let mut items = items.into_iter();
        while items.len() > 0 {
            let ids: Vec<_> = items.as_slice().iter().take(LOOKUP_IDS_MAX).map(&id_of).collect();
            for (stored, item) in store.records(&ids)?.into_iter().zip(&mut items) {
                let record = self.latest_record(id_of(&item), stored);
                answers.push(work(self, item, record.as_deref())?);
            }
        }
        Ok(answers)
    }

    /// The record that this group has left, or else the stored one.
    fn latest_record(&self, id: &str, stored: Option<S::Value<'a>>) -> Option<Value<S::Value<'a>>> {
        match [Section::Live, Section::Deleted]
            .map(|section| self.stage.unwritten(section, id.as_bytes()))
        {
            [None, None] => stored.map(Value::Stored),
            [live, deleted] => live.flatten().or(deleted.flatten()),
        }
    }

    /// Takes a document out of the open ones, or opens it.
    fn take(&mut self, id: &str, record: Option<&[u8]>) -> Result<(String, Open)> {
        self.open
            .remove_entry(id)
            .map_or_else(|| Ok((id.to_owned(), Open::from_record(record)?)), Ok)
    }

    fn apply(&mut self, edit: Edit, record: Option<&[u8]>) -> Result<EditResult> {
        // A copy brings no uploads, and its source may have been purged since it was read.
        for attachment in &edit.content().attachments {
            if !self.ledger.has_blob(self.stage, &attachment.blob)? {
                return Ok(Err(Rejection::MissingStub {
                    id: edit.id.clone(),
                    name: attachment.name.clone(),
                }));
            }
        }
        if record.is_none()
            && !self.open.contains_key(&edit.id)
            && let Some(revision) = self.create(&edit)
        {
            return Ok(Ok(revision));
        }
        let (id, mut open) = self.take(&edit.id, record)?;
        let applied = open
            .document
            .apply(edit, &mut |revision, place| load(self.stage, &id, revision, place))?;
        if applied.as_ref().is_ok_and(|applied| applied.is_change) {
            open.sequence = self.next_sequence(&id);
        }
        self.open.insert(id, open);
        Ok(applied.map(|applied| applied.revision))
    }

    /// The short way for the first revision of a document, which is all that a bulk load does.
    fn create(&mut self, edit: &Edit) -> Option<Revision> {
        let mut record = Vec::new();
        let revision = Document::create(edit, self.stage.state.sequence + 1, &mut record)?;
        let sequence = self.next_sequence(&edit.id);
        let change = Change {
            sequence,
            id: &edit.id,
            revision,
            is_deleted: edit.is_deleted(),
            has_other_leaves: false,
        };
        self.ledger.add(&mut self.stage.state, Standing::Leaf, edit.content());
        self.add_rows(&change, record);
        Some(change.revision)
    }

    fn purge(&mut self, request: Purge, record: Option<&[u8]>) -> Result<Purge> {
        let (id, mut open) = self.take(&request.id, record)?;
        let revisions = open.document.purge(&request.revisions);
        if !revisions.is_empty() {
            open.sequence = self.next_sequence(&id);
        }
        self.open.insert(id, open);
        self.stage.state.purge_sequence += 1;
        self.stage.put(
            Section::Purges,
            keys::number(self.stage.state.purge_sequence),
            entries::encode_purge(&request),
        );
        Ok(Purge { id: request.id, revisions })
    }

    fn next_sequence(&mut self, id: &str) -> u64 {
        let state = &mut self.stage.state;
        state.sequence += 1;
        if id::is_design(id) {
            state.design_sequence = state.sequence;
        }
        state.sequence
    }

    fn finish(mut self) -> Result<()> {
        for (id, open) in std::mem::take(&mut self.open) {
            if open.document.is_changed() {
                self.store(&id, open)?;
            }
        }
        self.ledger.settle(self.stage)
    }

    fn store(&mut self, id: &str, Open { document, before, sequence }: Open) -> Result<()> {
        let (mut record, stage) = (Vec::new(), &*self.stage);
        let mut load = |revision: &Revision, place| load(stage, id, revision, place);
        let outcome =
            document.finish(sequence, stage.state.revisions_max, &mut record, &mut load)?;
        outcome.moves.iter().for_each(|moved| self.move_content(id, moved));
        if let Some(before) = before {
            self.remove_rows(id, before);
        }
        if let Some(winner) = outcome.winner {
            let (revision, is_deleted, has_other_leaves) =
                (winner.revision, winner.is_deleted, outcome.has_other_leaves);
            self.add_rows(&Change { sequence, id, revision, is_deleted, has_other_leaves }, record);
        }
        Ok(())
    }

    fn move_content(&mut self, id: &str, Move { revision, from, to, content }: &Move) {
        if let Some(from) = *from {
            self.ledger.remove(&mut self.stage.state, from.into(), content);
            if let Some(section) = section_of(from) {
                self.stage.delete(section, keys::content(id, revision));
            }
        }
        if let Some(to) = *to {
            self.ledger.add(&mut self.stage.state, to.into(), content);
            if let Some(section) = section_of(to) {
                let mut value = Vec::with_capacity(content.body.len() + 1);
                content.encode(&mut value);
                self.stage.put(section, keys::content(id, revision), value);
            }
        }
    }

    fn add_rows(&mut self, change: &Change<'_>, record: Vec<u8>) {
        let position = Position { sequence: change.sequence, is_deleted: change.is_deleted };
        *position.counter(&mut self.stage.state) += 1;
        self.stage.insert(position.section(), change.id.into(), record);
        self.stage.insert(
            Section::Changes,
            keys::number(change.sequence),
            entries::encode_change(change),
        );
    }

    fn remove_rows(&mut self, id: &str, position: Position) {
        let counter = position.counter(&mut self.stage.state);
        *counter = counter.saturating_sub(1);
        self.stage.delete(position.section(), id.into());
        self.stage.delete(Section::Changes, keys::number(position.sequence));
    }
}

/// The section that holds contents in this place; `None` for the winner's, which is in the record.
fn section_of(place: Place) -> Option<Section> {
    match place {
        Place::Winner => None,
        Place::Leaf => Some(Section::Leaves),
        Place::Superseded => Some(Section::Superseded),
    }
}

fn load(
    stage: &Stage<'_, impl Store>,
    id: &str,
    revision: &Revision,
    place: Place,
) -> Result<Option<Content>> {
    let Some(section) = section_of(place) else { return Ok(None) };
    Ok(stage
        .get(section, &keys::content(id, revision))?
        .as_deref()
        .map(Content::decode)
        .transpose()?)
}
