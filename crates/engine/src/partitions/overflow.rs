//! `max_partition_size`: a full partition takes no edit that makes it larger.

use std::sync::Arc;

use chaise_document::{Edit, Record, id};
use chaise_storage::{Direction, Flow, Snapshot};
use foldhash::HashMap;

use super::{Partition, PartitionInfo, SEPARATOR};
use crate::{Database, Error, Result};

/// Judges the edits of one batch by the sizes that the partitions had before it.
pub(crate) struct Overflow {
    snapshot: Arc<dyn Snapshot>,
    bytes_max: u64,
    is_full: HashMap<String, bool>,
}

impl Database {
    /// `None` if this database's partitions may have any size.
    pub(crate) fn overflow(&self) -> Result<Option<Overflow>> {
        if !self.is_partitioned() {
            return Ok(None);
        }
        Ok(match self.settings().couchdb.max_partition_size {
            0 | u64::MAX => None,
            bytes_max => Some(Overflow {
                snapshot: self.snapshot()?,
                bytes_max,
                is_full: HashMap::default(),
            }),
        })
    }
}

impl Overflow {
    /// Why an edit is refused, if it is. Replicated ones never are, so copies stay alike. Blocks.
    pub(crate) fn refusal(&mut self, edit: &Edit) -> Result<Option<Error>> {
        let Some((name, _)) = edit.id.split_once(SEPARATOR) else { return Ok(None) };
        let is_exempt = edit.is_replicated() || edit.is_deleted() || id::is_design(&edit.id);
        if is_exempt || !self.grows(edit)? || !self.is_full(name)? {
            return Ok(None);
        }
        let reason = format!("Partition limit exceeded due to update on '{}'", edit.id);
        Ok(Some(Error::Thrown { name: "partition_overflow".to_owned(), reason: reason.into() }))
    }

    fn grows(&self, edit: &Edit) -> Result<bool> {
        let content = edit.content();
        let is_larger = |stored: Record<'_>| {
            content.body.len() > stored.body().bytes().len() || !content.attachments.is_empty()
        };
        Ok(self.snapshot.with_record(&edit.id, is_larger)?.unwrap_or(true))
    }

    fn is_full(&mut self, name: &str) -> Result<bool> {
        if let Some(&known) = self.is_full.get(name) {
            return Ok(known);
        }
        let (ids, mut info) = (Partition::new(name)?.ids(), PartitionInfo::default());
        self.snapshot.scan_documents(&ids, Direction::Ascending, &mut |id, record| {
            info.add(id, record)?;
            if info.external_bytes < self.bytes_max { Flow::Continue(()) } else { Flow::Break(()) }
        })?;
        let is_full = info.external_bytes >= self.bytes_max;
        self.is_full.insert(name.to_owned(), is_full);
        Ok(is_full)
    }
}
