//! Partitioned databases, whose ids have the form `partition:key`.
//!
//! Documents are stored in the order of their ids, so a partition is just the range of ids with
//! one prefix, and a partitioned index puts the same prefix before its keys.

mod overflow;
mod rules;

use chaise_document::Record;
use chaise_storage::{Direction, Flow, KeyRange};

pub(crate) use self::rules::check_database_name;
use crate::{Database, Error, Result};

const SEPARATOR: char = ':';

/// A valid name of a partition, which need not hold any document.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Partition {
    prefix: String,
}

impl Partition {
    /// Refuses a name that no partition may have.
    pub fn new(name: &str) -> Result<Self> {
        check_name(name).map(|()| Self { prefix: format!("{name}{SEPARATOR}") })
    }

    /// The name that clients use.
    pub fn name(&self) -> &str {
        self.prefix.trim_end_matches(SEPARATOR)
    }

    /// What the ids of its documents begin with: the name and a colon.
    pub fn prefix(&self) -> &str {
        &self.prefix
    }

    /// The ids of its documents.
    pub fn ids(&self) -> KeyRange {
        KeyRange::prefix(self.prefix.as_bytes())
    }
}

fn check_name(name: &str) -> Result<()> {
    Err(Error::IllegalPartition(match name {
        "" => "Partition must not be empty",
        _ if name.starts_with('_') => "Partition must not start with an underscore",
        _ if name.contains(SEPARATOR) => "Partition must not contain a colon",
        _ => return Ok(()),
    }))
}

/// What `GET /{db}/_partition/{partition}` reports.
#[derive(Debug, Default)]
pub struct PartitionInfo {
    /// Live documents.
    pub document_count: u64,
    /// Documents whose winning revision is a deletion.
    pub deleted_count: u64,
    /// Uncompressed bytes of the bodies and attachments of the winning revisions.
    pub external_bytes: u64,
    /// The same, with the ids and revision trees.
    pub active_bytes: u64,
}

impl PartitionInfo {
    fn add(&mut self, id: &str, record: Record<'_>) -> Flow {
        let attached: u64 = record.attachments().map(|attachment| attachment.encoded_length).sum();
        self.document_count += u64::from(!record.is_deleted());
        self.deleted_count += u64::from(record.is_deleted());
        self.external_bytes += record.body().bytes().len() as u64 + attached;
        self.active_bytes += (id.len() + record.bytes().len()) as u64 + attached;
        Flow::Continue(())
    }
}

impl Database {
    /// Whether ids have the form `partition:key`.
    pub fn is_partitioned(&self) -> bool {
        self.identity().properties.partitioned
    }

    /// One of this database's partitions.
    pub fn partition(&self, name: &str) -> Result<Partition> {
        if !self.is_partitioned() {
            return Err(Error::BadRequest("database is not partitioned".to_owned()));
        }
        Partition::new(name)
    }

    /// Counts and measures a partition by reading it, so that writes need keep no counters for
    /// it. Blocks.
    pub fn partition_info(&self, partition: &Partition) -> Result<PartitionInfo> {
        let (snapshot, ids) = (self.snapshot()?, partition.ids());
        let mut info = PartitionInfo::default();
        snapshot
            .scan_documents(&ids, Direction::Ascending, &mut |id, record| info.add(id, record))?;
        snapshot.scan_deleted(&ids, &mut |id, record| info.add(id, record))?;
        Ok(info)
    }
}
