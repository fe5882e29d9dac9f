//! What the log must write for a changed document.

use foldhash::HashSet;

use super::{Document, Place};
use crate::record::write_record;
use crate::{Content, Damaged, Leaf, Revision};

/// A content that changes its place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Move {
    /// Whose content it is.
    pub revision: Revision,
    /// Where it was. `None` if it is new, so that its blobs gain a reference.
    pub from: Option<Place>,
    /// Where it goes. `None` if it is dropped, so that its blobs lose a reference.
    pub to: Option<Place>,
    /// The content.
    pub content: Content,
}

/// A finished document.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outcome {
    /// The winner. `None` if no revision is left, and so no record was written.
    pub winner: Option<Leaf>,
    /// Whether there are leaves beside the winner.
    pub has_other_leaves: bool,
    /// The contents to move, in this order: a revision that was purged and written again is
    /// dropped first.
    pub moves: Vec<Move>,
}

impl Document {
    /// Stems the tree, appends the new record, and says which contents move.
    pub fn finish<E: From<Damaged>>(
        mut self,
        sequence: u64,
        revisions_max: u32,
        record: &mut Vec<u8>,
        load: &mut impl FnMut(&Revision, Place) -> Result<Option<Content>, E>,
    ) -> Result<Outcome, E> {
        const LOST: Damaged = Damaged("the content of a leaf is gone");
        let stemmed = self.tree.stem(revisions_max);
        self.forget(stemmed);
        let mut forgotten: HashSet<_> = self.forgotten.drain(..).collect();
        let mut moves = Vec::new();
        for (rank, leaf) in std::mem::take(&mut self.stored_leaves).into_iter().enumerate() {
            let revision = leaf.revision;
            let from = if rank == 0 { Place::Winner } else { Place::Leaf };
            let to = if forgotten.remove(&revision) { None } else { self.place_of(&revision) };
            if to != Some(from) {
                let content = match from {
                    Place::Winner => self.stored_winner.take(),
                    _ => load(&revision, from)?,
                };
                moves.push(Move { revision, from: Some(from), to, content: content.ok_or(LOST)? });
            }
        }
        for revision in forgotten {
            // Compaction may have been first.
            if let Some(content) = load(&revision, Place::Superseded)? {
                moves.push(Move { revision, from: Some(Place::Superseded), to: None, content });
            }
        }
        for (revision, content) in std::mem::take(&mut self.added) {
            moves.push(Move { from: None, to: self.place_of(&revision), revision, content });
        }
        let winner = self.tree.winner().cloned();
        if let Some(winner) = &winner {
            let promoted = moves.iter().find(|moved| moved.to == Some(Place::Winner));
            let content = promoted.map(|moved| &moved.content).or(self.stored_winner.as_ref());
            write_record(record, sequence, winner, content.ok_or(LOST)?, Some(&self.tree));
        }
        Ok(Outcome { winner, has_other_leaves: self.tree.leaves().len() > 1, moves })
    }

    /// Where the content of a revision belongs now.
    fn place_of(&self, revision: &Revision) -> Option<Place> {
        if self.tree.winner()?.revision == *revision {
            return Some(Place::Winner);
        }
        let status = self.tree.get(revision)?;
        Some(if status.is_leaf { Place::Leaf } else { Place::Superseded })
    }
}
