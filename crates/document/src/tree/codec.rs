//! The stored form of a tree.
//!
//! The nodes in ascending order of revision, so equal trees have equal bytes. Each is a number,
//! then its revision. The number is `distance * 4 + has_content * 2 + is_deleted`, where the
//! distance counts back to the parent and is 0 for a root. A usual node takes 18 or 19 bytes.

use super::{Node, RevisionTree, Status};
use crate::Damaged;
use crate::bytes::{Reader, write_number};
use crate::revision::RevisionView;

const IS_DELETED: u64 = 1;
const HAS_CONTENT: u64 = 2;
const FLAG_BITS: u32 = 2;
const USUAL_NODE_BYTES: usize = 18;

impl RevisionTree {
    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        out.reserve(self.nodes.len() * (USUAL_NODE_BYTES + 1));
        let mut positions = vec![0; self.nodes.len()];
        for (position, index) in (0_u64..).zip(self.ascending()) {
            let Node { revision, parent, status } = &self.nodes[index];
            positions[index] = position;
            let distance = parent.map_or(0, |parent| position - positions[parent]);
            let flags = (u64::from(status.is_deleted) * IS_DELETED)
                | (u64::from(status.has_content) * HAS_CONTENT);
            write_number(out, distance << FLAG_BITS | flags);
            revision.encode(out);
        }
    }

    pub(crate) fn decode(bytes: &[u8]) -> Result<Self, Damaged> {
        let mut reader = Reader(bytes);
        let mut nodes = Vec::<Node>::with_capacity(bytes.len() / USUAL_NODE_BYTES + 1);
        while !reader.0.is_empty() {
            let number = reader.number()?;
            let revision = RevisionView::read(&mut reader)?.to_revision();
            if nodes.last().is_some_and(|last| last.revision >= revision) {
                return Err(Damaged("its revisions are out of order"));
            }
            let parent = match usize::try_from(number >> FLAG_BITS).unwrap_or(usize::MAX) {
                0 => None,
                distance => {
                    let parent = (nodes.len().checked_sub(distance))
                        .filter(|&at| nodes[at].revision.generation() + 1 == revision.generation())
                        .ok_or(Damaged("a revision has an impossible parent"))?;
                    nodes[parent].status.is_leaf = false;
                    Some(parent)
                }
            };
            let (is_deleted, has_content) = (number & IS_DELETED != 0, number & HAS_CONTENT != 0);
            let status = Status { is_leaf: true, is_deleted, has_content };
            nodes.push(Node { revision, parent, status });
        }
        let leaves = nodes.iter().filter(|node| node.status.is_leaf).map(Node::to_leaf).collect();
        Ok(Self { nodes, leaves, ..Self::default() })
    }

    /// The tree of a document with one revision, which is not stored.
    pub(crate) fn of_one(leaf: super::Leaf) -> Self {
        let status = Status { is_leaf: true, is_deleted: leaf.is_deleted, has_content: true };
        let nodes = vec![Node { revision: leaf.revision.clone(), parent: None, status }];
        Self { nodes, leaves: [leaf].into(), ..Self::default() }
    }
}
