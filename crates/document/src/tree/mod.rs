//! The history of one document: a forest of revisions, held flat so that nothing recurses.

mod change;
mod codec;

use std::collections::BTreeSet;

use foldhash::HashMap;

use crate::Revision;

/// A revision that nothing follows. The greatest leaf wins: live before deleted, then by revision.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Leaf {
    /// Its id.
    pub revision: Revision,
    /// Whether it is a deletion.
    pub is_deleted: bool,
}

impl Ord for Leaf {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        (!self.is_deleted, &self.revision).cmp(&(!other.is_deleted, &other.revision))
    }
}

impl PartialOrd for Leaf {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

/// What a tree knows of one revision.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Status {
    /// Whether nothing follows it.
    pub is_leaf: bool,
    /// Whether it is known to be a deletion.
    pub is_deleted: bool,
    /// Whether its content was ever stored. Compaction may have freed it since, unless it is a leaf.
    pub has_content: bool,
}

/// The answer of `_revs_diff` for one document.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Diff {
    /// The revisions asked for that the tree lacks, ascending.
    pub missing: Vec<Revision>,
    /// The leaves that are older than one of those, best first.
    pub possible_ancestors: Vec<Revision>,
}

#[derive(Clone, Debug)]
struct Node {
    revision: Revision,
    /// Always of the generation before, so there are no cycles.
    parent: Option<usize>,
    status: Status,
}

impl Node {
    fn to_leaf(&self) -> Leaf {
        Leaf { revision: self.revision.clone(), is_deleted: self.status.is_deleted }
    }
}

/// The known revisions of one document. A merge costs in proportion to its path, not to the tree.
#[derive(Clone, Debug, Default)]
pub struct RevisionTree {
    /// In ascending order as stored, so that loading builds no index; then those `added`.
    nodes: Vec<Node>,
    added: HashMap<Revision, usize>,
    leaves: BTreeSet<Leaf>,
}

impl RevisionTree {
    /// How many revisions there are.
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// Whether there is no revision.
    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty()
    }

    /// Whether the revision is known, with or without its content.
    pub fn contains(&self, revision: &Revision) -> bool {
        self.find(revision).is_some()
    }

    /// What is known of the revision.
    pub fn get(&self, revision: &Revision) -> Option<Status> {
        self.find(revision).map(|index| self.nodes[index].status)
    }

    /// The leaves, best first.
    pub fn leaves(&self) -> impl ExactSizeIterator<Item = &Leaf> {
        self.leaves.iter().rev()
    }

    /// The best leaf.
    pub fn winner(&self) -> Option<&Leaf> {
        self.leaves.last()
    }

    /// The revision and its known ancestors, newest first. Nothing if it is unknown.
    pub fn ancestry<'a>(
        &'a self,
        revision: &Revision,
    ) -> impl Iterator<Item = &'a Revision> + use<'a> {
        self.lineage(revision).map(|(revision, _)| revision)
    }

    /// Like [`Self::ancestry`], with the status of each.
    pub(crate) fn lineage<'a>(
        &'a self,
        revision: &Revision,
    ) -> impl Iterator<Item = (&'a Revision, Status)> + use<'a> {
        std::iter::successors(self.find(revision), |&index| self.nodes[index].parent)
            .map(|index| (&self.nodes[index].revision, self.nodes[index].status))
    }

    /// The leaves that are or descend from one of `revisions`, best first and each once; and those
    /// of `revisions` that are unknown.
    pub fn latest(&self, revisions: &[Revision]) -> (Vec<Leaf>, Vec<Revision>) {
        let (mut known, mut unknown) = (Vec::new(), Vec::new());
        for revision in revisions {
            match self.find(revision) {
                Some(index) => known.push(index),
                None => unknown.push(revision.clone()),
            }
        }
        // A replicator asks for each leaf in turn, which must not cost a walk of the tree each.
        let mut leaves = if known.iter().all(|&index| self.nodes[index].status.is_leaf) {
            known.iter().map(|&index| self.nodes[index].to_leaf()).collect()
        } else {
            self.leaves_from(&known)
        };
        leaves.sort_unstable_by(|left, right| right.cmp(left));
        leaves.dedup();
        (leaves, unknown)
    }

    /// The leaves that are or descend from the nodes at these indexes.
    fn leaves_from(&self, starts: &[usize]) -> Vec<Leaf> {
        let mut is_reached = vec![false; self.nodes.len()];
        for &index in starts {
            is_reached[index] = true;
        }
        let mut leaves = Vec::new();
        for index in self.ascending() {
            let node = &self.nodes[index];
            is_reached[index] |= node.parent.is_some_and(|parent| is_reached[parent]);
            if is_reached[index] && node.status.is_leaf {
                leaves.push(node.to_leaf());
            }
        }
        leaves
    }

    /// Which of `revisions` are unknown, and which leaves they might descend from.
    pub fn diff(&self, revisions: &[Revision]) -> Diff {
        let mut missing: Vec<_> =
            revisions.iter().filter(|revision| !self.contains(revision)).cloned().collect();
        missing.sort_unstable();
        missing.dedup();
        let newest = missing.last().map_or(0, Revision::generation);
        let older = self.leaves().filter(|leaf| leaf.revision.generation() < newest);
        Diff { possible_ancestors: older.map(|leaf| leaf.revision.clone()).collect(), missing }
    }

    fn find(&self, revision: &Revision) -> Option<usize> {
        let sorted = &self.nodes[..self.nodes.len() - self.added.len()];
        let found = sorted.binary_search_by(|node| node.revision.cmp(revision));
        found.ok().or_else(|| self.added.get(revision).copied())
    }

    /// The indexes of the nodes by ascending revision, and so parents before their children.
    fn ascending(&self) -> Vec<usize> {
        let mut order: Vec<_> = (0..self.nodes.len()).collect();
        if !self.added.is_empty() {
            // This sort takes linear time over the part that is sorted already.
            order.sort_by_key(|&index| &self.nodes[index].revision);
        }
        order
    }
}
