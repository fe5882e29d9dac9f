//! Growing and cutting a tree.

use super::{Node, RevisionTree, Status};
use crate::Revision;

impl RevisionTree {
    /// Adds a revision and its ancestors, given newest first, joining whatever pieces they link.
    /// Returns whether the tree changed.
    ///
    /// The path counts up to where it skips a generation or contradicts a known parent.
    pub fn merge(&mut self, path: &[Revision], is_deleted: bool) -> bool {
        let Some((newest, ancestors)) = path.split_first() else {
            return false;
        };
        let known = self.find(newest);
        let mut is_changed = known.is_none();
        let mut child = known.unwrap_or_else(|| {
            let index = self.add(newest, Status { is_leaf: true, is_deleted, has_content: true });
            self.leaves.insert(self.nodes[index].to_leaf());
            index
        });
        for ancestor in ancestors {
            let node = &self.nodes[child];
            child = match node.parent {
                Some(parent) if self.nodes[parent].revision == *ancestor => parent,
                None if ancestor.generation() + 1 == node.revision.generation() => {
                    is_changed = true;
                    self.link(child, ancestor)
                }
                _ => break,
            };
        }
        is_changed
    }

    /// Makes `revision` the parent of a root, and returns its index.
    fn link(&mut self, root: usize, revision: &Revision) -> usize {
        let parent = self.find(revision).unwrap_or_else(|| {
            self.add(revision, Status { is_leaf: false, is_deleted: false, has_content: false })
        });
        if std::mem::take(&mut self.nodes[parent].status.is_leaf) {
            self.leaves.remove(&self.nodes[parent].to_leaf());
        }
        self.nodes[root].parent = Some(parent);
        parent
    }

    fn add(&mut self, revision: &Revision, status: Status) -> usize {
        let index = self.nodes.len();
        self.nodes.push(Node { revision: revision.clone(), parent: None, status });
        self.added.insert(revision.clone(), index);
        index
    }

    /// Keeps only the last `revisions_max` revisions of each leaf's ancestry, and always the leaf.
    /// Returns the forgotten revisions that had content.
    pub fn stem(&mut self, revisions_max: u32) -> Vec<Revision> {
        let reach = revisions_max.max(1) as usize;
        if self.nodes.len() <= reach { Vec::new() } else { self.keep_near_leaves(reach) }
    }

    /// Forgets those of `revisions` that are leaves, with the ancestors that only they had.
    /// Returns those leaves in the order asked, and all forgotten revisions that had content.
    pub fn purge(&mut self, revisions: &[Revision]) -> (Vec<Revision>, Vec<Revision>) {
        let mut purged = Vec::new();
        for revision in revisions {
            if let Some(index) = self.find(revision)
                && std::mem::take(&mut self.nodes[index].status.is_leaf)
            {
                self.leaves.remove(&self.nodes[index].to_leaf());
                purged.push(revision.clone());
            }
        }
        let forgotten =
            if purged.is_empty() { Vec::new() } else { self.keep_near_leaves(usize::MAX) };
        (purged, forgotten)
    }

    /// Keeps the nodes that are fewer than `reach` steps above a leaf, and sorts them.
    fn keep_near_leaves(&mut self, reach: usize) -> Vec<Revision> {
        let order = self.ascending();
        let mut distances = vec![usize::MAX; self.nodes.len()];
        for &index in order.iter().rev() {
            let node = &self.nodes[index];
            if node.status.is_leaf {
                distances[index] = 0;
            }
            if let Some(parent) = node.parent {
                distances[parent] = distances[parent].min(distances[index].saturating_add(1));
            }
        }
        let mut new_indexes = vec![None; self.nodes.len()];
        let (mut kept, mut forgotten) = (Vec::with_capacity(order.len()), Vec::new());
        for index in order {
            let node = self.nodes[index].clone();
            if distances[index] < reach {
                new_indexes[index] = Some(kept.len());
                kept.push(Node { parent: node.parent.and_then(|old| new_indexes[old]), ..node });
            } else if node.status.has_content {
                forgotten.push(node.revision);
            }
        }
        self.nodes = kept;
        self.added.clear();
        forgotten
    }
}
