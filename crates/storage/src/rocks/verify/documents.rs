//! Checks records against their trees, their changes, their contents and the counters.

use chaise_document::{Content, Record, Revision, id};

use super::{Audit, fault, verify_json};
use crate::codec::Reader;
use crate::rows::blobs::Standing;
use crate::rows::{Section, entries, keys};
use crate::{Change, Result};

impl Audit<'_> {
    pub(super) fn documents(&mut self) -> Result<()> {
        let live = self.records(Section::Live)?;
        let deleted = self.records(Section::Deleted)?;
        self.compare("the count of documents", self.state.document_count, live);
        self.compare("the count of deleted documents", self.state.deleted_count, deleted);
        // Each record has been found to have its own entry, so any more belong to none.
        let changes = self.each_row(Section::Changes, |_, _, _| Ok(()))?;
        self.compare("the count of changes", live + deleted, changes);
        self.contents(Section::Leaves, Standing::Leaf)?;
        self.contents(Section::Superseded, Standing::Superseded)
    }

    fn records(&mut self, section: Section) -> Result<u64> {
        self.each_row(section, |audit, key, value| {
            let id = keys::text(key)?;
            let outcome = audit.record(section, id, value);
            audit.note(format_args!("document {id:?}"), outcome);
            Ok(())
        })
    }

    fn record(&mut self, section: Section, id: &str, bytes: &[u8]) -> Result<()> {
        let record = Record::decode(bytes)?;
        let content = record.content();
        self.usage.count(id, Standing::Leaf, &content)?;
        verify_json(&content.body)?;
        record.tree()?;
        if record.is_deleted() != (section == Section::Deleted) {
            return Err(fault("it is filed under the wrong one of live and deleted"));
        }
        if record.is_deleted() && self.database.table(Section::Live)?.get(id.as_bytes())?.is_some()
        {
            return Err(fault("it is both live and deleted"));
        }
        let sequence = record.sequence();
        let latest =
            if id::is_design(id) { self.state.design_sequence } else { self.state.sequence };
        if sequence > latest {
            return Err(fault(format!(
                "its sequence {sequence} is beyond the database's {latest}"
            )));
        }
        let expected = entries::encode_change(&Change {
            sequence,
            id,
            revision: record.revision(),
            is_deleted: record.is_deleted(),
            has_other_leaves: record.has_other_leaves(),
        });
        let change = self.database.table(Section::Changes)?.get(&keys::number(sequence))?;
        if change.as_deref() != Some(&expected[..]) {
            return Err(fault(format!("its change at sequence {sequence} is missing or wrong")));
        }
        let leaves = self.database.table(Section::Leaves)?;
        for leaf in record.leaves().skip(1) {
            if leaves.get(&keys::content(id, &leaf.revision))?.is_none() {
                return Err(fault(format!("the content of its leaf {} is missing", leaf.revision)));
            }
        }
        Ok(())
    }

    fn contents(&mut self, section: Section, standing: Standing) -> Result<()> {
        // Contents of one document are neighbours, and its tree may be large.
        let mut known = None;
        self.each_row(section, |audit, key, value| {
            let mut reader = Reader::new(key);
            let length = usize::try_from(reader.ordered()?).unwrap_or(usize::MAX);
            let id = keys::text(reader.take(length)?)?;
            let revision = Revision::decode(reader.rest())?;
            let mut verify = || {
                let content = Content::decode(value)?;
                audit.usage.count(id, standing, &content)?;
                verify_json(&content.body)?;
                known.take_if(|(known, _)| known != id);
                let (_, tree) = match &mut known {
                    Some(known) => known,
                    none => none.insert((id.to_owned(), audit.tree_of(id)?)),
                };
                let is_winner = tree.winner().is_some_and(|winner| winner.revision == revision);
                match tree.get(&revision) {
                    Some(status)
                        if !is_winner && status.is_leaf == (standing == Standing::Leaf) =>
                    {
                        Ok(())
                    }
                    _ => Err(fault("its content is stored where the revision tree does not say")),
                }
            };
            let outcome = verify();
            audit.note(format_args!("document {id:?}, revision {revision}"), outcome);
            Ok(())
        })
        .map(drop)
    }

    fn tree_of(&self, id: &str) -> Result<chaise_document::RevisionTree> {
        for section in [Section::Live, Section::Deleted] {
            if let Some(bytes) = self.database.table(section)?.get(id.as_bytes())? {
                return Ok(Record::decode(&bytes)?.tree()?);
            }
        }
        Err(fault("its content is stored, but there is no such document"))
    }
}
