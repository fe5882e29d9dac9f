//! Attachments on their way in.
//!
//! Chunks are written at once, without waiting for the disk, where they will stay; the commit that
//! adopts them checks that all are there, and its sync covers them. A small attachment stays in
//! memory and goes with that commit.

use std::sync::Arc;

use super::link::{Statement, statement};
use super::node::Node;
use crate::rows::blobs::Blob;
use crate::rows::upload;
use crate::{Result, StagedBlob};

/// An attachment up to this size costs no round trip of its own.
const HELD_BYTES_MAX: usize = 16 << 10;
/// The small attachments in one statement.
const HELD_PER_STATEMENT: usize = 256;

const APPEND: &str = "
    WITH begun AS (
        INSERT INTO chaise.uploads (upload, space, node) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING
    ), stored AS (
        INSERT INTO chaise.chunks VALUES ($1, $4, $5) ON CONFLICT DO NOTHING
    )
    SELECT set_config('synchronous_commit', 'off', true)";

const VERIFY: &str = "
    SELECT FROM chaise.uploads
    WHERE upload = $1 AND node IS NOT NULL AND $2 = (SELECT count(*) FROM chaise.chunks WHERE upload = $1)
    FOR UPDATE";

/// The bytes are null for an upload whose chunks are stored already.
const ADOPT: &str = "
    WITH given AS (
        SELECT * FROM unnest($1::bytea[], $2::bigint[], $3::bytea[]) AS given (upload, space, bytes)
    ), stored AS (
        INSERT INTO chaise.chunks SELECT upload, 0, bytes FROM given WHERE bytes IS NOT NULL
    )
    INSERT INTO chaise.uploads (upload, space) SELECT upload, space FROM given
    ON CONFLICT (upload) DO UPDATE SET node = NULL";

const FREE: &str =
    "UPDATE chaise.uploads SET died = $2, died_at = clock_timestamp() WHERE upload = ANY ($1)";

/// The hold on an upload's chunks. Dropping it discards them, unless a commit has adopted them.
pub struct Upload {
    node: Arc<Node>,
    space: i64,
    number: Vec<u8>,
    length: u64,
    /// All the bytes, if they are few.
    held: Option<Vec<u8>>,
    stored_chunks: i64,
}

impl Upload {
    pub fn new(node: Arc<Node>, space: i64) -> Self {
        let number = [&space.to_be_bytes()[..], &rand::random::<[u8; 16]>()].concat();
        Self { node, space, number, length: 0, held: None, stored_chunks: 0 }
    }

    /// The bytes of an upload that wait in memory.
    pub fn held_bytes(blob: &StagedBlob) -> usize {
        usize::try_from(blob.length).ok().filter(|&length| length <= HELD_BYTES_MAX).unwrap_or(0)
    }

    pub fn belongs_to(&self, node: &Arc<Node>, space: i64) -> bool {
        Arc::ptr_eq(&self.node, node) && self.space == space
    }

    /// A statement that keeps the sweep off the stored chunks, and gives a row if all are there.
    pub fn verification(&self) -> Option<Statement<'_>> {
        (self.stored_chunks > 0).then(|| statement!(VERIFY, &self.number, self.stored_chunks))
    }

    /// Lets go of chunks that a stored blob now owns.
    pub fn release(mut self) {
        self.stored_chunks = 0;
    }
}

impl upload::Upload for Upload {
    fn number(&self) -> &[u8] {
        &self.number
    }

    fn length(&self) -> u64 {
        self.length
    }

    fn append(&mut self, chunk: &[u8]) -> Result<()> {
        self.length += chunk.len() as u64;
        if self.length <= HELD_BYTES_MAX as u64 {
            self.held = Some(chunk.to_vec());
            return Ok(());
        }
        let place = self.stored_chunks;
        self.stored_chunks += 1;
        let Self { node, number, space, .. } = &*self;
        node.block_on(node.query(APPEND, &[number, space, &node.id, &place, &chunk])).map(drop)
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        if self.stored_chunks > 0 {
            self.node.discarded.lock().push(std::mem::take(&mut self.number));
        }
    }
}

/// The statements that make these uploads part of the log.
pub fn adopting(uploads: &[Upload]) -> impl Iterator<Item = Statement<'_>> {
    uploads.chunks(HELD_PER_STATEMENT).map(|uploads| {
        let numbers: Vec<_> = uploads.iter().map(|upload| &upload.number).collect();
        let spaces: Vec<_> = uploads.iter().map(|upload| upload.space).collect();
        let held: Vec<_> = uploads.iter().map(|upload| &upload.held).collect();
        statement!(ADOPT, numbers, spaces, held)
    })
}

/// The statement that leaves the chunks of these blobs to the snapshots from before `version`.
pub fn freeing(blobs: Vec<Blob>, version: i64) -> Option<Statement<'static>> {
    let numbers: Vec<_> = blobs.into_iter().map(|blob| blob.upload).collect();
    (!numbers.is_empty()).then(|| statement!(FREE, numbers, version))
}
